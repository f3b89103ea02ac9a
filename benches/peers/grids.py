"""Heston barriers and Americans beside QuantLib's grids, and a plain American beside its integral equation.

Neither side is taken at its word. Each runs at ever finer settings, and is charged the first from which its actual
error stays within the target.
"""

import math

from . import with_quantlib
from .contracts import GRIDDED, Contract
from .text import duration, ratio, table
from .timing import TARGET, Outcome, refine
from .with_tiltmc import Tiltmc

# The engines disagree if QuantLib's nearest value is further than this from the reference, relative to it.
DISAGREEMENT = 3e-3
# The targets that tiltmc is given, and that of the reference, as multiples of the actual error that is asked for.
FACTORS = (30, 10, 3, 1, 0.5)
REFERENCE_FACTOR = 0.1


def _ours(tiltmc: Tiltmc, contract: Contract, reference: float) -> tuple[float, float, float]:
    """The seconds at the loosest target from which the actual error holds; the seconds by default; the last error."""
    runs = [tiltmc.best(contract.job(rel_error=factor * TARGET)) for factor in FACTORS]
    misses = [abs(run["value"] / reference - 1) for run in runs]
    held = (run["seconds"]["total"] for i, run in enumerate(runs) if max(misses[i:]) <= TARGET)
    return min(held, default=math.inf), runs[FACTORS.index(1)]["seconds"]["total"], misses[-1]


def _time(peer: Outcome, reference: float) -> str:
    return f"off by {peer.error / reference:.0e}" if peer.approximate else duration(peer.seconds)


def race(tiltmc: Tiltmc) -> tuple[str, list[str]]:
    """The table, and what shows that the engines disagree."""
    rows, faults = [], []
    for contract in GRIDDED:
        reference = tiltmc.best(contract.job(rel_error=REFERENCE_FACTOR * TARGET), repeats=1)["value"]
        peer = refine(with_quantlib.grid(contract), reference, 2 * tiltmc.budget)
        if peer.error > DISAGREEMENT * reference:
            faults.append(f"{contract.title}: QuantLib gives {peer.value}, not {reference}")
        ours, default, miss = _ours(tiltmc, contract, reference)
        over = "" if peer.approximate or math.isinf(ours) else ratio(peer.seconds / ours)
        own = f"off by {miss:.1e}" if math.isinf(ours) else duration(ours)
        times = [_time(peer, reference), own, over, duration(default)]
        rows.append([contract.title, f"{reference:.6g}", f"`{peer.settings}`", *times])
    header = ["Contract", "Value", "Engine", "QuantLib", "tiltmc", "QuantLib over tiltmc", "tiltmc by default"]
    return table(header, rows), faults
