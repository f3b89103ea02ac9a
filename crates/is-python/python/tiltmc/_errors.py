"""The package's exceptions and its warning."""

import warnings
from collections.abc import Iterable


class TiltmcError(Exception):
    """The base of every exception that tiltmc raises."""


class InvalidInputError(TiltmcError, ValueError):
    """The input is wrong. `field` is the path to the field at fault, such as `model.spot[2]`, or empty."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


class NotApplicableError(TiltmcError):
    """The strategy does not apply to this problem."""


class ComputationError(TiltmcError, RuntimeError):
    """The input is valid, but the work failed."""


class TiltmcWarning(UserWarning):
    """Something to know before a result is used, such as an interval that cannot be trusted."""


def warn(messages: Iterable[str]) -> None:
    """Issues each message in the name of the code that called a public function."""
    for message in messages:
        warnings.warn(message, TiltmcWarning, stacklevel=3)
