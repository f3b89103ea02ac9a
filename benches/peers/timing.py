"""A peer's time to the target accuracy, from as many paths as a budget of seconds allows."""

import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field

TARGET = 1e-4
# How many standard errors apart two values may be.
TOLERANCE = 4.5

# A price from a number of paths and a positive seed.
Pricer = Callable[[int, int], float]


@dataclass(frozen=True)
class Method:
    """One engine with one choice of settings. Without a `batch` size it is deterministic, on Sobol' points."""

    engine: str
    settings: str
    price: Pricer
    batch: int | None


@dataclass(frozen=True)
class Formula:
    """An engine that simulates nothing, and the resolutions to try it at."""

    engine: str
    settings: str
    price: Callable[[int], float]
    levels: list[int]


@dataclass
class Outcome:
    """What a method did on a contract. `curve` holds pairs of seconds and relative error."""

    engine: str
    settings: str
    value: float
    error: float
    seconds: float
    extrapolated: bool
    deterministic: bool = False
    approximate: bool = False
    process_seconds: float | None = None
    curve: list[tuple[float, float]] = field(default_factory=list)

    def distance(self, value: float, error: float) -> float | None:
        """Standard errors from a reference; None if no path paid."""
        if self.value == 0:
            return None
        # A run that met too few paying paths has too low an error as well as too low a value.
        own = self.error * max(1.0, value / self.value)
        return abs(self.value - value) / math.hypot(own, error)


def timed(price: Pricer, paths: int, seed: int) -> tuple[float, float]:
    """The price and its seconds."""
    started = time.perf_counter()
    value = price(paths, seed)
    return value, time.perf_counter() - started


def measure(method: Method, reference: float, budget: float) -> Outcome:
    """Runs `method` for about `budget` seconds, after a call that compiles whatever it compiles."""
    method.price(method.batch or 64, 10**6)
    if method.batch is None:
        return _ladder(method, reference, budget)
    runs: list[tuple[float, float]] = []
    while len(runs) < 12 or sum(seconds for _, seconds in runs) < budget:
        runs.append(timed(method.price, method.batch, len(runs) + 1))
    # FinancePy gives no error, so every peer's comes from the spread of its batches. Each costs the fastest's time.
    values, fastest = [value for value, _ in runs], min(seconds for _, seconds in runs)
    spread = statistics.stdev(values)
    seconds = fastest * (spread / reference / TARGET) ** 2 if spread else math.inf
    curve = [(fastest * n, spread / reference / math.sqrt(n)) for n in (1, len(runs))]
    mean, error = statistics.fmean(values), spread / math.sqrt(len(runs))
    return Outcome(method.engine, method.settings, mean, error, seconds, error > TARGET * reference, curve=curve)


def refine(formula: Formula, reference: float, budget: float) -> Outcome:
    """The time of the first resolution from which the actual error stays within the target, if there is one."""
    runs: list[tuple[float, float]] = []
    for level in formula.levels:
        repeats = [timed(lambda level, _: formula.price(level), level, 0)]
        while len(repeats) < 5 and repeats[0][1] < budget / 10:
            repeats.append(timed(lambda level, _: formula.price(level), level, 0))
        runs.append(min(repeats, key=lambda run: run[1]))
        if runs[-1][1] > budget:
            break
    misses = [abs(value - reference) for value, _ in runs]
    held = [i for i in range(len(runs)) if max(misses[i:]) <= TARGET * reference]
    chosen = held[0] if held else misses.index(min(misses))
    value, seconds = runs[chosen][0], runs[chosen][1] if held else math.inf
    return Outcome(formula.engine, formula.settings, value, misses[chosen], seconds, False, True, approximate=not held)


def _ladder(method: Method, reference: float, budget: float) -> Outcome:
    """Doubles the points, and judges each price by its actual error."""
    runs: list[tuple[float, float]] = []
    while len(runs) < 4 or runs[-1][1] < budget / 2:
        runs.append(timed(method.price, (512 << len(runs)) - 1, 1))
    curve = [(seconds, abs(value / reference - 1)) for value, seconds in runs]
    # One lucky crossing does not count: the error must stay within the target for at least one more doubling.
    held = [curve[i][0] for i in range(len(curve) - 1) if all(error <= TARGET for _, error in curve[i:])]
    # Otherwise the error is taken to fall as 1/n, the best that Sobol' points can do.
    hoped = math.sqrt(statistics.fmean((seconds * error / TARGET) ** 2 for seconds, error in curve[-3:]))
    value = runs[-1][0]
    movement = max(abs(earlier - value) for earlier, _ in runs[-4:])
    seconds = held[0] if held else hoped if value else math.inf
    return Outcome(method.engine, method.settings, value, movement, seconds, not held, deterministic=True, curve=curve)
