"""How a job or a book is read."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import _native
from ._book import to_read
from ._jobs import Encoder, Job, Path
from ._record import Record, Tabulated

if TYPE_CHECKING:
    from pandas import DataFrame

BOOKS = (".csv", ".tsv", ".txt", ".xlsx", ".jsonl")


class Check(Tabulated):
    """How each file was read, and the trade's dates; see `tiltmc check --json`."""

    files: list[Record]
    dates: list[Record]
    errors: list[str]
    failed: int
    warnings: list[str]

    def __repr__(self) -> str:
        return str(self)


def check(
    job: Job | Path | DataFrame | Iterable[Mapping[Any, Any]] | None = None,
    /,
    template: Job | None = None,
    *,
    column: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] = (),
    table: Mapping[str, str | int] | None = None,
    **overrides: Any,
) -> Check:
    """Shows how a job or a book is read, and prices nothing. A book's bad trades are listed in `errors`.

    Args:
        job: A job as for `price`, or trades as for `book`. A file is a book if its name ends in .csv, .tsv, .txt,
            .xlsx or .jsonl, or if `template`, `column`, `ignore` or `table` is given, which are those of `book`.
        overrides: Sections or fields that replace the job's, or every trade's.
    """
    encoder = Encoder()
    is_book = template is not None or bool(column or ignore or table)
    is_book |= isinstance(job, str | os.PathLike) and os.fspath(job).lower().endswith(BOOKS)
    if job is None or (isinstance(job, Mapping | str | os.PathLike) and not is_book):
        found, tables = _native.check(encoder.job(job, overrides))
    else:
        found, tables = _native.check_book(*to_read(encoder, job, template, column, ignore, table, overrides))
    return Check(json.loads(found), tables)
