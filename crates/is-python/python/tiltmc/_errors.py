"""The package's exceptions and its warning."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

from ._record import Finding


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

    code: str | None = None
    """The code of its finding; None for a summary of several."""


def warn(findings: Iterable[Finding | str]) -> None:
    """Issues each finding or message in the name of the code that called a public function."""
    for finding in findings:
        warning = TiltmcWarning(finding if isinstance(finding, str) else finding.message)
        warning.code = None if isinstance(finding, str) else finding.code
        warnings.warn(warning, stacklevel=3)
