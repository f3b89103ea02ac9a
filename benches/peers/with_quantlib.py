"""QuantLib's Monte Carlo engines, and its formulas and grids."""

import math
from collections.abc import Callable
from typing import Any

import QuantLib as ql

from .contracts import HESTON_STEPS, Contract, Job, barrier_terms, heston_terms
from .timing import Formula, Method, Pricer

# Fixings must fall on whole days. A year is therefore 320 days, with rates and variances scaled to match exactly.
DAYS = 320
SPEED = 365 / DAYS
TODAY = ql.Date(2, 1, 2025)
ql.Settings.instance().evaluationDate = TODAY
# Broadie, Glasserman and Kou's correction of a continuous barrier for dates: -ζ(1/2)/√(2π).
BARRIER_SHIFT = 0.5826
EXERCISE = ql.EuropeanExercise(TODAY + DAYS)


def _curve(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate * SPEED, ql.Actual365Fixed()))


def _quote(spot: float) -> Any:
    return ql.QuoteHandle(ql.SimpleQuote(spot))


def _lognormal(spot: float, volatility: float, rate: float, dividend: float = 0) -> Any:
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility * math.sqrt(SPEED), ql.Actual365Fixed())
    return ql.BlackScholesMertonProcess(
        _quote(spot), _curve(dividend), _curve(rate), ql.BlackVolTermStructureHandle(flat)
    )


def _heston(model: Job) -> Any:
    """Its default scheme is Andersen's quadratic-exponential, with the martingale correction."""
    *rates, correlation = heston_terms(model)
    market = (_curve(model["rate"]), _curve(0), _quote(model["spot"]))
    return ql.HestonProcess(*market, *(SPEED * rate for rate in rates), correlation)


def _knock_out(contract: Contract, shift: float) -> Any:
    """The option with its barrier moved outward by `shift` deviations of a step."""
    level, side, dates = barrier_terms(contract)
    level *= math.exp(side * shift * contract.model["volatility"] / math.sqrt(dates))
    call = ql.PlainVanillaPayoff(ql.Option.Call, contract.payoff["strike"])
    return ql.BarrierOption(ql.Barrier.UpOut if side == 1 else ql.Barrier.DownOut, level, 0, call, EXERCISE)


def _instrument(contract: Contract) -> tuple[Any, Callable[..., Any], Any]:
    """The option, its engine's constructor and its process."""
    model, payoff = contract.model, contract.payoff
    call = ql.PlainVanillaPayoff(ql.Option.Call, payoff["strike"])
    if contract.family == "basket":
        assets = [_lognormal(*terms, model["rate"]) for terms in zip(model["spot"], model["volatility"], strict=True)]
        option = ql.BasketOption(ql.AverageBasketPayoff(call, ql.Array(payoff["weights"])), EXERCISE)
        return option, ql.MCEuropeanBasketEngine, ql.StochasticProcessArray(assets, model["correlation"])
    if contract.family == "heston":
        return ql.VanillaOption(call, EXERCISE), ql.MCEuropeanHestonEngine, _heston(model)
    process = _lognormal(model["spot"], model["volatility"], model["rate"])
    if contract.family == "barrier":
        return _knock_out(contract, 0), ql.MCBarrierEngine, process
    fixings = payoff["average"]["fixings"]
    dates = [TODAY + DAYS * i // fixings for i in range(1, fixings + 1)]
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, call, EXERCISE)
    return option, ql.MCDiscreteArithmeticAPEngine, process


def pricer(contract: Contract, points: str, **settings: int) -> Pricer:
    """Prices on pseudo-random ("pr") or low-discrepancy ("ld") points, with the engine's own `settings`."""
    option, engine, process = _instrument(contract)

    def price(paths: int, seed: int) -> float:
        option.setPricingEngine(engine(process, points, requiredSamples=paths, seed=seed, **settings))
        return float(option.NPV())

    return price


def regression(contract: Contract, order: int, calibration: int) -> tuple[Pricer, Callable[[], float]]:
    """Longstaff and Schwartz's method on independent assets, in mirrored pairs, and the error of its last price."""
    model, payoff = contract.model, contract.payoff
    assets = [_lognormal(spot, model["volatility"], model["rate"], model["dividend"]) for spot in model["spot"]]
    process = ql.StochasticProcessArray(assets, [[float(a is b) for a in assets] for b in assets])
    amount = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, payoff["strike"]))
    # The engine exercises at the end of each time step, which makes these the Bermudan's dates.
    option = ql.BasketOption(amount, ql.AmericanExercise(TODAY, TODAY + DAYS * payoff["maturity"]))
    settings = {"timeSteps": payoff["exercise"]["dates"], "nCalibrationSamples": calibration, "polynomOrder": order}

    def price(paths: int, seed: int) -> float:
        option.setPricingEngine(
            ql.MCAmericanBasketEngine(
                process, "pr", antitheticVariate=True, requiredSamples=paths, seed=seed, **settings
            )
        )
        return float(option.NPV())

    return price, option.errorEstimate


def methods(contract: Contract) -> list[Method]:
    """The settings worth trying on `contract`."""

    def random(name: str, batch: int, **settings: int) -> Method:
        return Method("QuantLib", name, pricer(contract, "pr", **settings), batch)

    def sobol(name: str, **settings: int) -> Method:
        return Method("QuantLib Sobol'", name, pricer(contract, "ld", **settings), None)

    match contract.family:
        case "asian":
            control = {"controlVariate": True, "brownianBridge": False}
            return [
                random("geometric control", 1000, **control),
                random("geometric control, antithetic", 500, antitheticVariate=True, **control),
                sobol("geometric control, bridge", controlVariate=True, brownianBridge=True),
            ]
        case "basket":
            return [random("antithetic", 10_000, timeSteps=1, antitheticVariate=True), sobol("one step", timeSteps=1)]
        case "barrier":
            # The "biased" engine looks at the steps alone, which is this contract.
            dates = {"timeSteps": contract.payoff["barrier"]["monitoring"], "isBiased": True}
            return [
                random("antithetic", 500, antitheticVariate=True, **dates),
                sobol("bridge", brownianBridge=True, **dates),
            ]
        case "heston":
            return [
                random(f"QE, {HESTON_STEPS} steps, antithetic", 500, timeSteps=HESTON_STEPS, antitheticVariate=True)
            ]
    return []


def _formula(option: Any, name: str, engine: Callable[[int], Any], levels: list[int]) -> Formula:
    def price(level: int) -> float:
        option.setPricingEngine(engine(level))
        return float(option.NPV())

    return Formula("QuantLib formula or grid", name, price, levels)


def grid(contract: Contract) -> Formula:
    """Its engine for a continuous knock-out or an American put."""
    model, payoff, barrier = contract.model, contract.payoff, contract.payoff.get("barrier")
    if barrier is None:
        put = ql.PlainVanillaPayoff(ql.Option.Put, payoff["strike"])
        option, name = ql.VanillaOption(put, ql.AmericanExercise(TODAY, TODAY + DAYS)), "FdHestonVanillaEngine"
    elif payoff["kind"] == "cash":
        levels, cash = (barrier["lower"], barrier["upper"]), ql.CashOrNothingPayoff(ql.Option.Call, 1e-9, 1)
        option = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, *levels, 0, cash, EXERCISE)
        name = "FdHestonDoubleBarrierEngine"
    else:
        kind, side = (ql.Barrier.UpOut, "upper") if "upper" in barrier else (ql.Barrier.DownOut, "lower")
        call = ql.PlainVanillaPayoff(ql.Option.Call, payoff["strike"])
        option, name = ql.BarrierOption(kind, barrier[side], 0, call, EXERCISE), "FdHestonBarrierEngine"
    if contract.family == "boundary":
        process, engine = _lognormal(model["spot"], model["volatility"], model["rate"]), ql.QdFpAmericanEngine
        schemes = [engine.fastScheme(), engine.accurateScheme(), engine.highPrecisionScheme()]
        return _formula(option, "QdFpAmericanEngine", lambda k: engine(process, schemes[k]), [0, 1, 2])
    # The steps, prices and variances keep the proportions 1 : 2 : 1/2.
    heston, steps = ql.HestonModel(_heston(model)), [24, 34, 48, 68, 96, 136, 192, 272, 384]
    return _formula(option, name, lambda n: getattr(ql, name)(heston, n, 2 * n, n // 2), steps)


def formulas(contract: Contract) -> list[Formula]:
    """Its engines for `contract` that simulate nothing, each at rising resolutions."""
    if contract.family not in ("asian", "basket", "barrier", "heston"):
        return []
    option, _, process = _instrument(contract)

    def formula(name: str, engine: Callable[[int], Any], levels: list[int]) -> Formula:
        return _formula(option, name, engine, levels)

    match contract.family:
        case "asian":
            grids = [25, 50, 100, 200, 400, 800]
            return [
                formula("finite differences", lambda n: ql.FdBlackScholesAsianEngine(process, n, n, n), grids),
                formula("Choi's quadrature", lambda n: ql.ChoiAsianEngine(process, n), [5, 10, 15, 20, 30, 45]),
            ]
        case "basket":
            model, levels = contract.model, [2, 5, 10, 20, 40, 80]
            assets = [_lognormal(*one, model["rate"]) for one in zip(model["spot"], model["volatility"], strict=True)]
            correlation = ql.Matrix(model["correlation"])
            return [formula("Choi's quadrature", lambda n: ql.ChoiBasketEngine(assets, correlation, n), levels)]
        case "barrier":
            # Its grids and formulas watch a barrier continuously.
            shifted = _knock_out(contract, BARRIER_SHIFT)
            return [_formula(shifted, "closed form, shifted barrier", lambda _: ql.AnalyticBarrierEngine(process), [0])]
    heston = ql.HestonModel(process)
    return [formula("Fourier integral", lambda n: ql.AnalyticHestonEngine(heston, n), [16, 32, 64, 128])]
