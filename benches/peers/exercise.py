"""The Bermudan call on the best of five assets, beside QuantLib's regression engine at equal accuracy.

That engine gives a lower bound, whose shortfall no number of paths removes. So each of its settings is timed to a
standard error as large as its shortfall, and tiltmc to the same total error, with its whole gap counted against it.
"""

import math
from dataclasses import dataclass

from . import with_quantlib
from .contracts import MAX_CALL, Job
from .text import duration, ratio, table
from .timing import TARGET, TOLERANCE, timed
from .with_tiltmc import Tiltmc

# The polynomial's order, and the paths that it is fitted on.
SETTINGS = [(2, 4096), (2, 16_384)]
# The fewest pairs of paths that QuantLib prices on: its time with these is that of its fit.
FEW = 64


@dataclass(frozen=True)
class Peer:
    """One of QuantLib's settings: its value and error, the deviation of a sample, and the seconds of its parts."""

    settings: str
    value: float
    error: float
    deviation: float
    fit: float
    pace: float


def _peer(order: int, calibration: int, samples: int) -> Peer:
    price, error = with_quantlib.regression(MAX_CALL, order, calibration)
    fit = timed(price, FEW, 1)[1]
    value, seconds = timed(price, samples, 1)
    settings, deviation = f"order {order}, fitted on {calibration:,} pairs", error() * math.sqrt(samples)
    pace = max(seconds - fit, 0.1 * seconds) / samples
    return Peer(settings, value, error(), deviation, fit, pace)


def _total_error(result: Job) -> float:
    return math.hypot(result["std_error"], result["bounds"]["upper"]["value"] - result["value"])


def _ours(tiltmc: Tiltmc, error: float, value: float) -> Job:
    """The first run, on ever smaller targets, whose total error is within `error`."""
    target = error / math.sqrt(2) / value
    while _total_error(result := tiltmc.best(MAX_CALL.job(rel_error=target))) > error and target > TARGET:
        target /= 1.5
    return result


def race(tiltmc: Tiltmc, scale: float) -> tuple[str, list[str]]:
    """The table, with the counts of paths multiplied by `scale`, and what shows that the engines disagree."""
    best = tiltmc.best(MAX_CALL.job(rel_error=TARGET / math.sqrt(scale)), repeats=1)
    value, upper, rows, faults = best["value"], best["bounds"]["upper"]["value"], [], []
    for order, calibration in SETTINGS:
        peer = _peer(order, calibration, int(200_000 * scale))
        if peer.value - upper > TOLERANCE * math.hypot(peer.error, best["std_error"]):
            faults.append(f"{MAX_CALL.title}: QuantLib gives {peer.value} ± {peer.error}, above the bound {upper}")
        # A shortfall within the noise is taken to be as small as the noise.
        shortfall = max(value - peer.value, peer.error)
        error, seconds = math.sqrt(2) * shortfall, peer.fit + peer.pace * (peer.deviation / shortfall) ** 2
        ours = _ours(tiltmc, error, value)["seconds"]["total"]
        figures = [f"{peer.value:.3f} ± {peer.error:.3f}", f"{error / value:.1e}", duration(seconds) + " †"]
        rows.append([peer.settings, *figures, duration(ours), ratio(seconds / ours)])
    header = ["QuantLib's settings", "Its value", "Total relative error", "QuantLib", "tiltmc", "QuantLib over tiltmc"]
    bounds = f"{value:.4f} and {upper:.4f}, each ± {best['std_error']:.4f}, in {duration(best['seconds']['total'])}"
    return f"{table(header, rows)}\n\ntiltmc's own bounds are {bounds}.", faults
