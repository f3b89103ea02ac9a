"""The project's targets for speed and memory, each measured within one run."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

from . import with_quantlib
from .contracts import FAR_ASIAN, NEAR_ASIAN, Contract, Job, asian, call, lognormal, mixed_book
from .text import duration, figure, ratio
from .timing import Outcome, timed
from .with_tiltmc import Tiltmc

CRUDE = {"kind": "crude"}


@dataclass(frozen=True)
class Target:
    """A measurement beside its goal. `met` is None where there is no goal."""

    name: str
    measured: str
    goal: str
    met: bool | None
    detail: str


def _crude(tiltmc: Tiltmc, scale: float) -> Target:
    paths, fixings = int(1e6 * scale), NEAR_ASIAN.payoff["average"]["fixings"]
    ours = tiltmc.best(NEAR_ASIAN.job(CRUDE, paths=paths), 5)["seconds"]["total"] / paths / fixings * 1e9
    price = with_quantlib.pricer(NEAR_ASIAN, "pr", brownianBridge=False)
    theirs = min(timed(price, 5000, seed)[1] for seed in range(1, 6)) / 5000 / fixings * 1e9
    detail = f"{figure(ours)} against {figure(theirs)} ns a path-step"
    return Target("Crude sampling against QuantLib", ratio(theirs / ours), "≥ 80", theirs / ours >= 80, detail)


def _auto(contract: Contract, outcomes: list[Outcome], goal: int) -> Target:
    ours = next(outcome for outcome in outcomes if outcome.engine == "tiltmc")
    peer = min((one for one in outcomes if one.engine in ("QuantLib", "FinancePy")), key=lambda one: one.seconds)
    gain = peer.seconds / ours.seconds
    name = f"`auto` against the better of QuantLib and FinancePy, Asian at {contract.payoff['strike']}"
    detail = f"{duration(ours.seconds)} against {peer.engine}'s {duration(peer.seconds)}"
    mark = " †" if peer.extrapolated or ours.extrapolated else ""
    return Target(name, ratio(gain) + mark, f"≥ {goal:,}", gain >= goal, detail)


def _threads(tiltmc: Tiltmc, scale: float) -> Target:
    def seconds(threads: int, copies: int) -> float:
        return tiltmc.execute(tiltmc.command(NEAR_ASIAN.job(CRUDE, paths=int(4e6 * scale), threads=threads)), copies)[1]

    rounds = [(seconds(1, 1), seconds(2, 1), seconds(1, 2)) for _ in range(3)]
    one, two, apart = (min(column) for column in zip(*rounds, strict=True))
    gain, separate = one / two, 2 * one / apart
    detail = f"two separate processes get {ratio(separate)}"
    return Target(
        "Two threads against one", ratio(gain), "≥ 1.8, or as two processes", gain >= min(1.8, separate), detail
    )


def _fixings(tiltmc: Tiltmc, name: str, **run: float) -> Target:
    few, many = (tiltmc.best(asian(0.3, 50, n).job(None, **run))["seconds"]["total"] for n in (250, 2500))
    detail = f"{duration(many)} against {duration(few)}"
    return Target(f"2,500 fixings against 250, `auto` {name}", ratio(many / few), "≤ 15", many / few <= 15, detail)


def _memory(tiltmc: Tiltmc, scale: float) -> Iterator[Target]:
    model, payoff = lognormal([100] * 500, 0.25, correlation=0.3), call(120, kind="basket", weights=[0.002] * 500)
    peak = tiltmc.peak_megabytes(Contract("", "basket", model, payoff).job(paths=int(5e4 * scale)))
    yield Target("Peak memory, 500 assets", f"{figure(peak)} MB", "< 50 MB", peak < 50, "a basket call under `auto`")
    paths = int(1e8 * scale)
    few, many = (tiltmc.peak_megabytes(asian(0.3, 50, 4).job(CRUDE, paths=n)) for n in (10**6, paths))
    met, detail = many < min(50, few + 1), f"{figure(few)} MB at a million; 4 fixings, crude"
    yield Target(f"Peak memory, {paths:,} paths", f"{figure(many)} MB", "< 50 MB, and flat to 1 MB", met, detail)


def _european(tiltmc: Tiltmc) -> Target:
    # Every default, threads included.
    seconds = tiltmc.best({"model": lognormal(50, 0.3), "payoff": call(50)}, 30)["seconds"]
    whole, detail = seconds["process"], f"{duration(seconds['total'])} of it pricing"
    return Target("A European call, whole process", duration(whole), "< 10 ms", whole < 0.01, detail)


def _fit_share(tiltmc: Tiltmc, name: str, strategy: Job, scale: float) -> Target:
    paths = int(1e6 * scale)
    seconds = tiltmc.best(NEAR_ASIAN.job(strategy, paths=paths))["seconds"]
    share, detail = seconds["fit"] / seconds["total"], f"{duration(seconds['fit'])} of {duration(seconds['total'])}"
    return Target(f"Fitting's share of {paths:,} paths, {name}", f"{share:.1%}", "< 10%", share < 0.1, detail)


def _book(tiltmc: Tiltmc, scale: float) -> Target:
    path, trades = tiltmc.folder / "book.jsonl", int(1000 * scale)
    path.write_text("".join(json.dumps(trade) + "\n" for trade in mixed_book(trades)))
    command = [str(tiltmc.binary), "book", str(path), "--json", "--rel-error", "1e-3", "--threads", "1"]
    output, seconds = tiltmc.execute(command)
    if seconds < 2 * tiltmc.budget:
        seconds = min(seconds, tiltmc.execute(command)[1])
    results = [json.loads(line) for line in output.splitlines()]
    reached = sum(result["std_error"] <= 1e-3 * abs(result["value"]) for result in results)
    detail = f"whole process, one thread; {reached:,} reached it"
    return Target(f"A mixed book of {trades:,} trades to 1e-3", duration(seconds), "", None, detail)


def measure(tiltmc: Tiltmc, outcomes: dict[str, list[Outcome]], scale: float) -> Iterator[Target]:
    """Every target, with the counts of paths and trades multiplied by `scale`."""
    yield _crude(tiltmc, scale)
    yield _auto(NEAR_ASIAN, outcomes[NEAR_ASIAN.title], 200)
    yield _auto(FAR_ASIAN, outcomes[FAR_ASIAN.title], 100_000)
    yield _threads(tiltmc, scale)
    yield _fixings(tiltmc, "to 1e-4", rel_error=1e-4)
    yield _fixings(tiltmc, "at equal paths", paths=int(32_768 * scale))
    yield from _memory(tiltmc, scale)
    yield _european(tiltmc)
    yield _fit_share(tiltmc, "`ghs`", {"kind": "ghs"}, scale)
    yield _fit_share(tiltmc, "`lsis` with 6 knots", {"kind": "lsis", "knots": 6}, scale)
    yield _fit_share(tiltmc, "`newton` on a linear basis", {"kind": "newton", "basis": "linear"}, scale)
    yield _book(tiltmc, scale)
