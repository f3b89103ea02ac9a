"""Speed and memory, each measured within one run."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace

from . import with_quantlib
from .contracts import DAILY_BARRIER, NEAR_ASIAN, Contract, Job, asian, call, lognormal, mixed_book
from .text import duration, figure, ratio
from .timing import timed
from .with_tiltmc import Tiltmc

CRUDE = {"kind": "crude"}


@dataclass(frozen=True)
class Measure:
    """One row of the table."""

    name: str
    measured: str
    detail: str


def _crude(tiltmc: Tiltmc, scale: float) -> Measure:
    paths, fixings = int(1e6 * scale), NEAR_ASIAN.payoff["average"]["fixings"]
    ours = tiltmc.best(NEAR_ASIAN.job(CRUDE, paths=paths), 5)["seconds"]["total"] / paths / fixings * 1e9
    price = with_quantlib.pricer(NEAR_ASIAN, "pr", brownianBridge=False)
    theirs = min(timed(price, 5000, seed)[1] for seed in range(1, 6)) / 5000 / fixings * 1e9
    detail = f"{figure(ours)} against {figure(theirs)} ns a path-step"
    return Measure("Crude sampling against QuantLib", ratio(theirs / ours), detail)


def _threads(tiltmc: Tiltmc, scale: float) -> Measure:
    def seconds(threads: int, copies: int) -> float:
        return tiltmc.execute(tiltmc.command(NEAR_ASIAN.job(CRUDE, paths=int(4e6 * scale), threads=threads)), copies)[1]

    rounds = [(seconds(1, 1), seconds(2, 1), seconds(1, 2)) for _ in range(3)]
    one, two, apart = (min(column) for column in zip(*rounds, strict=True))
    gain, separate = one / two, 2 * one / apart
    detail = f"two separate processes get {ratio(separate)}"
    return Measure("Two threads against one", ratio(gain), detail)


def _fixings(tiltmc: Tiltmc, name: str, **run: float) -> Measure:
    few, many = (tiltmc.best(asian(0.3, 50, n).job(None, **run))["seconds"]["total"] for n in (250, 2500))
    detail = f"{duration(many)} against {duration(few)}"
    return Measure(f"2,500 fixings against 250, `auto` {name}", ratio(many / few), detail)


def _recursion(tiltmc: Tiltmc) -> Iterator[Measure]:
    def job(dates: int) -> Job:
        barrier = DAILY_BARRIER.payoff["barrier"] | {"monitoring": dates}
        return replace(DAILY_BARRIER, payoff=DAILY_BARRIER.payoff | {"barrier": barrier}).job({"method": "recursion"})

    few, many = (tiltmc.best(job(dates))["seconds"]["total"] for dates in (252, 2520))
    detail = f"{duration(many)} against {duration(few)}"
    yield Measure("2,520 barrier dates against 252, by recursion", ratio(many / few), detail)
    yield Measure("Peak memory, a recursion", f"{figure(tiltmc.peak_megabytes(job(2520)))} MB", "2,520 barrier dates")


def _memory(tiltmc: Tiltmc, scale: float) -> Iterator[Measure]:
    model, payoff = lognormal([100] * 500, 0.25, correlation=0.3), call(120, kind="basket", weights=[0.002] * 500)
    peak = tiltmc.peak_megabytes(Contract("", "basket", model, payoff).job(paths=int(5e4 * scale)))
    yield Measure("Peak memory, 500 assets", f"{figure(peak)} MB", "a basket call under `auto`")
    paths = int(1e8 * scale)
    few, many = (tiltmc.peak_megabytes(asian(0.3, 50, 4).job(CRUDE, paths=n)) for n in (10**6, paths))
    detail = f"{figure(few)} MB at a million; 4 fixings, crude"
    yield Measure(f"Peak memory, {paths:,} paths", f"{figure(many)} MB", detail)


def _european(tiltmc: Tiltmc) -> Measure:
    # Every default, threads included.
    seconds = tiltmc.best({"model": lognormal(50, 0.3), "payoff": call(50)}, 30)["seconds"]
    whole, detail = seconds["process"], f"{duration(seconds['total'])} of it pricing"
    return Measure("A European call, whole process", duration(whole), detail)


def _fit_share(tiltmc: Tiltmc, name: str, strategy: Job, scale: float) -> Measure:
    paths = int(1e6 * scale)
    seconds = tiltmc.best(NEAR_ASIAN.job(strategy, paths=paths))["seconds"]
    share, detail = seconds["fit"] / seconds["total"], f"{duration(seconds['fit'])} of {duration(seconds['total'])}"
    return Measure(f"Fitting's share of {paths:,} paths, {name}", f"{share:.1%}", detail)


def _book(tiltmc: Tiltmc, scale: float) -> Measure:
    path, trades = tiltmc.folder / "book.jsonl", int(1000 * scale)
    path.write_text("".join(json.dumps(trade) + "\n" for trade in mixed_book(trades)))
    command = [str(tiltmc.binary), "book", str(path), "--json", "--rel-error", "1e-3", "--threads", "1"]
    output, seconds = tiltmc.execute(command)
    if seconds < 2 * tiltmc.budget:
        seconds = min(seconds, tiltmc.execute(command)[1])
    results = [json.loads(line) for line in output.splitlines()]
    reached = sum(result["std_error"] <= 1e-3 * abs(result["value"]) for result in results)
    detail = f"whole process, one thread; {reached:,} reached it"
    return Measure(f"A mixed book of {trades:,} trades to 1e-3", duration(seconds), detail)


def take(tiltmc: Tiltmc, scale: float) -> Iterator[Measure]:
    """Every measure, with the counts of paths and trades multiplied by `scale`."""
    yield _crude(tiltmc, scale)
    yield _threads(tiltmc, scale)
    yield _fixings(tiltmc, "to 1e-4", rel_error=1e-4)
    yield _fixings(tiltmc, "at equal paths", paths=int(32_768 * scale))
    yield from _recursion(tiltmc)
    yield from _memory(tiltmc, scale)
    yield _european(tiltmc)
    yield _fit_share(tiltmc, "`ghs`", {"kind": "ghs"}, scale)
    yield _fit_share(tiltmc, "`lsis` with 6 knots", {"kind": "lsis", "knots": 6}, scale)
    yield _fit_share(tiltmc, "`newton` on a linear basis", {"kind": "newton", "basis": "linear"}, scale)
    yield _book(tiltmc, scale)
