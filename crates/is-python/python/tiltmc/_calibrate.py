"""A model fitted to implied volatilities."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from . import _frames, _native
from ._errors import warn
from ._jobs import Encoder, Job
from ._record import Record
from ._report import Origin, Reportable

if TYPE_CHECKING:
    from pandas import DataFrame


class Calibration(Reportable):
    """A fitted model and its errors, in points of volatility; see `tiltmc calibrate --json`."""

    _optional = ("valuation_date", "day_count")

    model: Record
    sum_of_squares: float
    rms_error: float
    max_error: float
    quotes: list[Record]
    warnings: list[str]

    @property
    def job(self) -> dict[str, Any]:
        """The calendar and the fitted model, as a job that lacks only its payoff."""
        fields = self.to_dict()
        return {name: fields[name] for name in (*self._optional, "model") if name in fields}

    def to_pandas(self) -> DataFrame:
        """A row for each quote, with the fitted volatility and the error."""
        return _frames.to_frame(self.to_dict()["quotes"])

    def __repr__(self) -> str:
        return self._repr_of(["model", "rms_error", "max_error", "warnings"])


def calibrate(job: Job | None = None, /, **overrides: Any) -> Calibration:
    """Fits a model to the implied volatilities in the field `surface` of a job's model.

    Args:
        overrides: Sections or fields that replace the job's, as for `price`, such as `spot=101`. `model="heston"`,
            `"merton"`, `"local-vol"` or `"stochastic-local-vol"` is the kind to fit.
    """
    # As an override, a kind would drop the fields that it lacks, and `surface` is one.
    kind = overrides.pop("model") if isinstance(overrides.get("model"), str) else None
    fields = json.loads(Encoder().job(job, overrides))
    if kind is not None and isinstance(fields.setdefault("model", {}), dict):
        fields["model"]["kind"] = kind
    text = json.dumps(fields)
    found, tables = _native.calibrate(text)
    result = Calibration(json.loads(found), tables)
    result._origin = Origin("calibrate", text)
    warn(result.warnings)
    return result
