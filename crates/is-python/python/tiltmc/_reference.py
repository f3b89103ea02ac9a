"""The registered kinds, and the formulas that need no simulation."""

import json

from numpy.typing import ArrayLike

from . import _native
from ._jobs import Encoder
from ._record import Record


def kinds() -> list[Record]:
    """Every model, payoff and strategy: its `section`, `kind`, `summary`, JSON `schema` and `examples`."""
    return [Record(entry) for entry in json.loads(_native.catalog())]


def topics() -> list[Record]:
    """What `asymptotics` answers: each topic's `name`, `summary`, `parameters` and an `example` of its arguments."""
    return [Record(topic) for topic in json.loads(_native.topics())]


def asymptotics(topic: str, **parameters: ArrayLike | None) -> Record:
    """Evaluates a large-deviation formula, as `tiltmc asymptotics --json` does. `topics` lists them."""
    return Record(json.loads(_native.asymptotics(Encoder().keywords({"topic": topic, **parameters}))))
