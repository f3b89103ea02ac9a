"""A loan book's tail risk."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _frames, _native
from ._errors import InvalidInputError, warn
from ._jobs import Encoder, Job, Path
from ._record import Record, Report

if TYPE_CHECKING:
    from pandas import DataFrame


class Risk(Report):
    """Value at risk, expected shortfall and contributions; see `tiltmc risk --json`."""

    expected_loss: float
    levels: list[Record]
    tail: list[Record]
    sectors: list[Record]
    warnings: list[str]

    def __init__(self, fields: dict[str, Any], tables: list[list[list[str]]], contributions: str) -> None:
        super().__init__(fields, tables)
        self._contributions = contributions

    @property
    def contributions(self) -> list[Record]:
        """Each obligor's part, in the portfolio's order. Its `es` has a figure for each level."""
        return [Record(part) for part in json.loads(self._contributions)]

    def to_pandas(self) -> DataFrame:
        """The contributions, with the columns that `tiltmc risk --contributions` writes."""
        parts, names = json.loads(self._contributions), [f"es_{level.level}" for level in self.levels]
        for part in parts:
            for name, figure in zip(names, part.pop("es"), strict=True):
                part |= {name: figure["value"], f"{name}_std_error": figure["std_error"]}
        return _frames.to_frame(parts)

    def __repr__(self) -> str:
        return self._repr_of(["expected_loss", "levels", "warnings"])


def risk(
    job: Job | DataFrame | None = None,
    /,
    portfolio: DataFrame | Path | None = None,
    *,
    levels: ArrayLike | None = None,
    contributions: bool | None = None,
    **overrides: Any,
) -> Risk:
    """Measures the tail risk of a job's `credit-portfolio` model, or of a frame of obligors.

    Args:
        portfolio: A frame or a file of obligors, in place of the job's own.
        levels: The confidence levels, such as `[0.99, 0.999]`.
        contributions: Whether to find each obligor's contribution, which doubles the time.
        overrides: Sections or fields that replace the job's, as for `price`, such as `correlation=0.2`.
    """
    encoder, frame = Encoder(), None
    base: Any = job
    if _frames.is_frame(job):
        if portfolio is not None:
            raise InvalidInputError("portfolio: is given twice", "portfolio")
        base, portfolio = None, job
    fields: dict[str, Any] = {}
    if portfolio is not None:
        frame = portfolio if _frames.is_frame(portfolio) else None
        fields["model"] = {"kind": "credit-portfolio", "obligors": None, "file": portfolio if frame is None else None}
    text = _native.amend(encoder.job(base, fields), encoder.keywords(overrides))
    text = _native.amend(text, encoder.keywords({"risk.levels": levels, "risk.contributions": contributions}))
    columns = None
    if frame is not None:
        mapping = json.loads(text).get("model", {}).get("columns", {})
        columns = _frames.to_columns(frame, ids_from_index="id" not in mapping)
    found, tables, parts = _native.Call().risk(text, columns)
    result = Risk(json.loads(found), tables, parts)
    warn(result.warnings)
    return result
