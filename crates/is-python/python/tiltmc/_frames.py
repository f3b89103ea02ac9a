"""pandas frames in and out. pandas is imported only by those who use it."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

if TYPE_CHECKING:
    from pandas import DataFrame, Series

# How `to_csv` writes, so that nothing is left to detect.
CSV_OPTIONS = {"decimal": "point", "delimiter": "comma", "encoding": "utf-8"}


def is_frame(value: object) -> TypeGuard[DataFrame]:
    """Whether `value` is a pandas frame."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def _with_ids(frame: DataFrame) -> DataFrame:
    """`frame` with its index as the column `id`, unless it has a column of ids."""
    if any(re.sub("[ _-]", "", str(name).lower()) in ("id", "tradeid") for name in frame.columns):
        return frame
    return frame.assign(id=[str(label) for label in frame.index])


def to_csv(frame: DataFrame, cell: Callable[[object], object]) -> bytes:
    """`frame` as a table's file, with `cell` applied to each value that is not missing."""
    # In an array of objects, a whole number beside an empty cell does not become a float.
    cells = frame.astype(object).to_numpy(copy=True)
    cells[frame.isna().to_numpy(bool)] = None
    table = type(frame)(np.frompyfunc(cell, 1, 1)(cells), frame.index, frame.columns, dtype=object)
    return _with_ids(table).to_csv(index=False).encode()


def to_columns(frame: DataFrame, ids_from_index: bool) -> list[tuple[str, list[float] | list[str]]]:
    """Each column's name with its floats, or else its texts, in which long whole numbers keep their digits."""

    def cells(column: Series[Any]) -> list[float] | list[str]:
        if column.dtype.kind == "f":
            return list(column.to_numpy(float, na_value=np.nan).tolist())
        return ["" if missing else str(value) for value, missing in zip(column, column.isna(), strict=True)]

    return [(str(name), cells(column)) for name, column in (_with_ids(frame) if ids_from_index else frame).items()]


def to_frame(rows: Sequence[Mapping[str, Any]]) -> DataFrame:
    """A frame with a row for each of `rows`."""
    import pandas

    return pandas.DataFrame(list(rows))
