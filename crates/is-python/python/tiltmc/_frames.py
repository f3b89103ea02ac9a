"""pandas frames in and out. pandas is imported only by those who use it."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeGuard

if TYPE_CHECKING:
    from pandas import DataFrame

# How `to_csv` writes, so that nothing is left to detect.
CSV_OPTIONS = {"decimal": "point", "delimiter": "comma", "encoding": "utf-8"}


def is_frame(value: object) -> TypeGuard[DataFrame]:
    """Whether `value` is a pandas frame."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def to_csv(frame: DataFrame, ids: Sequence[str] = ("id",)) -> bytes:
    """`frame` as a table's file. Unless it has a column named one of `ids`, its index gives the ids."""
    has_ids = any(str(name).strip().lower().replace(" ", "_") in ids for name in frame.columns)
    if not has_ids:
        frame = frame.assign(id=[str(label) for label in frame.index])
    return frame.to_csv(index=False).encode()


def to_frame(rows: Sequence[Mapping[str, Any]]) -> DataFrame:
    """A frame with a row for each of `rows`."""
    import pandas

    return pandas.DataFrame(list(rows))
