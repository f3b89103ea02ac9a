"""Jobs as the compiled module takes them: JSON text, in which each Python function is a handle."""

import json
import math
import os
import uuid
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _frames, _native
from ._errors import InvalidInputError

Path: TypeAlias = str | os.PathLike[str]
Job: TypeAlias = Mapping[str, Any] | Path
Function: TypeAlias = Callable[[NDArray[np.float64]], ArrayLike]

MAX_DEPTH = 32


class Encoder:
    """Turns jobs into text, and keeps the functions that they name."""

    def __init__(self) -> None:
        self.functions: dict[str, Function] = {}

    def job(self, job: Job | None, overrides: Mapping[str, Any]) -> str:
        """A dict or a file, with keyword arguments laid over it."""
        if isinstance(job, str | os.PathLike):
            text = _native.read_job(job)
        else:
            text = json.dumps(self.plain({} if job is None else job))
        return _native.amend(text, self.keywords(overrides))

    def keywords(self, overrides: Mapping[str, Any]) -> str:
        """Keyword arguments, where None is one that was not given."""
        return json.dumps(self.plain({name: value for name, value in overrides.items() if value is not None}))

    def plain(self, value: Any, depth: int = 0) -> Any:
        """`value` as JSON values. What has no such form becomes text, which its field then refuses by name."""
        if depth > MAX_DEPTH:
            raise InvalidInputError(f"a job may be nested at most {MAX_DEPTH} deep")
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, Real | Decimal) and not isinstance(value, np.integer):
            return float(value) if math.isfinite(value) else str(value)
        if isinstance(value, Mapping):
            if _frames.is_frame(obligors := value.get("obligors")):
                value = {**value, "obligors": obligors.to_dict("records")}
            kind = {"kind": "function"} if depth == 1 and callable(value.get("function")) else {}
            return kind | {str(name): self.plain(entry, depth + 1) for name, entry in value.items()}
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Sequence) and not isinstance(value, bytes):
            return [self.plain(entry, depth + 1) for entry in value]
        if callable(value):
            return self._handle(value)
        # Its own text could pass for a tenor, which a duration in hours is not.
        if isinstance(value, np.timedelta64):
            return f"a duration of {value}"
        # As numbers, dates would be counts of nanoseconds.
        if hasattr(value, "__array__") and (array := np.asanyarray(value)).dtype.kind in "biufUOM":
            plain = np.datetime_as_string(array, "D") if array.dtype.kind == "M" else array
            return self.plain(plain.tolist(), depth + 1)
        return str(value)

    def _handle(self, function: Function) -> str:
        handle = next((handle for handle, known in self.functions.items() if known is function), None) or new_handle()
        self.functions[handle] = function
        return handle


def new_handle() -> str:
    """A name for a function that no other call in the process uses."""
    return f"<function {uuid.uuid4().hex}>"


def new_call(functions: Mapping[str, Function]) -> _native.Call:
    """A call whose jobs can name `functions`."""
    call = _native.Call()
    for handle, function in functions.items():
        call.register(handle, partial(_apply, function))
    return call


def _apply(function: Function, block: bytearray, dates: int, assets: int) -> bytes:
    prices = np.frombuffer(block).reshape(dates, assets, -1).transpose(2, 0, 1)
    # The search for rare paths visits prices that overflow. In the estimate itself they are an error.
    with np.errstate(all="ignore"):
        values = np.asarray(function(prices[:, :, 0] if assets == 1 else prices))
    # A single number would broadcast, but it is more likely a mean that lacks its `axis`.
    if values.shape not in [(len(prices),), (len(prices), 1)] or values.dtype.kind not in "biuf":
        found = f"{values.dtype} of shape {values.shape}"
        raise InvalidInputError(f"payoff: a function must return a number for each path, not {found}", "payoff")
    return values.astype(np.float64).tobytes()
