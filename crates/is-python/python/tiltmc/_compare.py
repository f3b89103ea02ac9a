"""Several strategies on one job."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from . import _frames
from ._errors import warn
from ._jobs import Encoder, Job, new_call
from ._record import Finding, Record
from ._report import Origin, Reportable

if TYPE_CHECKING:
    from pandas import DataFrame


class Comparison(Reportable):
    """Strategies side by side, the quickest to the target error first; see `tiltmc compare --json`."""

    strategies: list[Record]
    reference: Record | None
    trusted: bool
    warnings: list[str]
    findings: list[Finding]

    def to_pandas(self) -> DataFrame:
        """A frame with a row for each strategy."""
        return _frames.to_frame([_row(contender) for contender in self.to_dict()["strategies"]])

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.strategies)} strategies>"


def _row(contender: dict[str, Any]) -> dict[str, Any]:
    estimate = contender.pop("estimate") or {}
    figures = {name: estimate.get(name) for name in ["value", "std_error", "trusted", "paths", "variance_ratio"]}
    return {"strategy": contender["strategy"]} | figures | contender


def compare(job: Job | None = None, /, strategies: str | Iterable[str] = (), **overrides: Any) -> Comparison:
    """Prices a job with every strategy that applies.

    Args:
        strategies: Only these, each a kind followed by its options, such as `"ghs strata=100"`.
        overrides: Sections or fields that replace the job's, as for `price`.
    """
    encoder = Encoder()
    text = encoder.job(job, overrides)
    specs = [strategies] if isinstance(strategies, str) else list(strategies)
    fields, tables, fits = new_call(encoder.functions).compare(text, specs)
    comparison = Comparison(json.loads(fields), tables)
    comparison._origin = Origin("compare", text, encoder.functions, fits)
    warn(comparison.findings)
    return comparison
