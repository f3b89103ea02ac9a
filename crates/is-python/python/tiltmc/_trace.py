"""A script on one given path."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _frames, _native
from ._jobs import Encoder, Job
from ._record import Record, Tabulated

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class Trace(Tabulated):
    """What each block of a script did on one path; see `tiltmc trace --json`."""

    blocks: list[Record]
    present_value: float

    def to_pandas(self) -> DataFrame:
        """A row for each block that ran."""
        return _frames.to_frame(self.to_dict()["blocks"])

    def __repr__(self) -> str:
        return self._repr_of(["present_value"])


def trace(job: Job | None = None, /, *, path: Mapping[Any, Any] | Series, **overrides: Any) -> Trace:
    """Runs a job's script on one path, to check it against a term sheet. The issuer never calls.

    Args:
        path: The price, or a list with each asset's, by rising time, date or tenor: `{"3M": 95, "6M": 104}`. A date
            of the script sees the last entry on or before it, or else the spots.
        overrides: Sections or fields that replace the job's, as for `price`.
    """
    encoder = Encoder()
    points = (encoder.plain([time, prices]) for time, prices in path.items())
    rows = [[time, *prices] if isinstance(prices, list) else [time, prices] for time, prices in points]
    found, table = _native.trace(encoder.job(job, overrides), json.dumps(rows))
    return Trace(json.loads(found), [table])
