"""Figures and tables as Markdown."""

import math
from collections.abc import Iterable, Sequence


def figure(x: float, digits: int = 3) -> str:
    """`x` to so many significant digits, without an exponent."""
    if x == 0 or not math.isfinite(x):
        return f"{x:g}"
    places = digits - 1 - math.floor(math.log10(abs(x)))
    return f"{round(x, places):,.{max(places, 0)}f}"


def ratio(x: float) -> str:
    """A ratio, with its sign."""
    return figure(x) + "\N{MULTIPLICATION SIGN}"


def duration(seconds: float) -> str:
    """Milliseconds or seconds."""
    return f"{figure(1e3 * seconds)} ms" if seconds < 1 else f"{figure(seconds)} s"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))
