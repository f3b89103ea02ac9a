"""The tail risk of a loan book or of a book of positions."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from numpy.typing import ArrayLike

from . import _cluster, _frames, _native
from ._errors import InvalidInputError, warn
from ._jobs import Encoder, Job, Path, new_call
from ._record import Finding, Record
from ._report import Origin, Reportable

if TYPE_CHECKING:
    from distributed import Client
    from pandas import DataFrame


class Risk(Reportable):
    """Value at risk, expected shortfall and contributions; see `tiltmc risk --json`."""

    _optional: ClassVar[tuple[str, ...]] = ("book_value", "scenarios")

    expected_loss: float
    levels: list[Record]
    tail: list[Record]
    sectors: list[Record]
    breakdowns: list[Record]
    trusted: bool
    warnings: list[str]
    findings: list[Finding]

    def __init__(
        self, fields: dict[str, Any], tables: list[list[list[str]]], contributions: str, more: str = "[]"
    ) -> None:
        super().__init__(fields, tables)
        self._contributions = contributions
        self._more = more

    @property
    def contributions(self) -> list[Record]:
        """Each obligor's or position's part, in the book's order. Its `es` has a figure for each level."""
        return [Record(part) for part in json.loads(self._contributions)]

    def breakdown(self, by: str) -> list[Record]:
        """Every part of the shortfall by `"borrower"`, `"rating"`, `"sector"`, `"asset"` or a column in `by`."""
        return [Record(part) for part in self._parts(by)]

    def to_pandas(self, by: str | None = None) -> DataFrame:
        """The contributions, or the `breakdown` by a name, with the columns that `tiltmc risk` writes."""
        parts, names = self._parts(by), [f"es_{level.level}" for level in self.levels]
        for part in parts:
            for name, figure in zip(names, part.pop("es"), strict=True):
                part |= {name: figure["value"], f"{name}_std_error": figure["std_error"]}
        return _frames.to_frame(parts)

    def _parts(self, by: str | None) -> list[dict[str, Any]]:
        if by is None:
            return list(json.loads(self._contributions))
        fields = self.to_dict()
        known = {"sector": fields["sectors"]} if fields["sectors"] else {}
        for breakdown, more in zip(fields["breakdowns"], json.loads(self._more), strict=True):
            known[breakdown["by"].lower()] = breakdown["parts"] + more
        if by.strip().lower() not in known:
            raise InvalidInputError(f"by: there are no contributions by {by!r}, only by {list(known)}", "by")
        return list(known[by.strip().lower()])

    def __repr__(self) -> str:
        return self._repr_of(["book_value", "expected_loss", "levels", "warnings"])


def risk(
    job: Job | DataFrame | None = None,
    /,
    portfolio: DataFrame | Path | None = None,
    *,
    levels: ArrayLike | None = None,
    contributions: bool | None = None,
    by: str | Sequence[str] | None = None,
    client: Client | None = None,
    **overrides: Any,
) -> Risk:
    """Measures the tail risk of a job's `positions`, of its `credit-portfolio` model, or of a frame of obligors.

    Args:
        portfolio: A frame or a file of obligors, in place of the job's own.
        levels: The confidence levels, such as `[0.99, 0.999]`.
        contributions: Whether to find each obligor's or position's contribution, which doubles the time.
        by: More columns of the book by which to add up contributions.
        client: A Dask client whose workers value the positions and draw the paths. The bits are the same without it.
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
    options = {"levels": levels, "contributions": contributions, "by": [by] if isinstance(by, str) else by}
    text = _native.amend(text, encoder.keywords({f"risk.{name}": value for name, value in options.items()}))
    columns = None
    if frame is not None:
        mapping = json.loads(text).get("model", {}).get("columns", {})
        columns = _frames.to_columns(frame, ids_from_index="id" not in mapping)
    call, make = new_call(encoder.functions), partial(_cluster.risk_worker, columns)
    cluster = None if client is None else _cluster.executor(client, call, text, encoder.functions, make)
    found, tables, parts, more = call.risk(text, columns, cluster)
    result = Risk(json.loads(found), tables, parts, more)
    result._origin = Origin("risk", text)
    warn(result.findings)
    return result
