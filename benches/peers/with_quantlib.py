"""QuantLib's Monte Carlo engines."""

import math
from collections.abc import Callable
from typing import Any

import QuantLib as ql

from .contracts import HESTON_STEPS, Contract, heston_terms
from .timing import Method, Pricer

# Fixings must fall on whole days. A year is therefore 320 days, with rates and variances scaled to match exactly.
DAYS = 320
SPEED = 365 / DAYS
TODAY = ql.Date(2, 1, 2025)
ql.Settings.instance().evaluationDate = TODAY
EXERCISE = ql.EuropeanExercise(TODAY + DAYS)


def _curve(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate * SPEED, ql.Actual365Fixed()))


def _quote(spot: float) -> Any:
    return ql.QuoteHandle(ql.SimpleQuote(spot))


def _lognormal(spot: float, volatility: float, rate: float) -> Any:
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility * math.sqrt(SPEED), ql.Actual365Fixed())
    return ql.BlackScholesMertonProcess(_quote(spot), _curve(0), _curve(rate), ql.BlackVolTermStructureHandle(flat))


def _instrument(contract: Contract) -> tuple[Any, Callable[..., Any], Any]:
    """The option, its engine's constructor and its process."""
    model, payoff = contract.model, contract.payoff
    call = ql.PlainVanillaPayoff(ql.Option.Call, payoff["strike"])
    if contract.family == "basket":
        assets = [_lognormal(*terms, model["rate"]) for terms in zip(model["spot"], model["volatility"], strict=True)]
        option = ql.BasketOption(ql.AverageBasketPayoff(call, ql.Array(payoff["weights"])), EXERCISE)
        return option, ql.MCEuropeanBasketEngine, ql.StochasticProcessArray(assets, model["correlation"])
    if contract.family == "heston":
        *rates, correlation = heston_terms(model)
        market = (_curve(model["rate"]), _curve(0), _quote(model["spot"]))
        # The default scheme is Andersen's quadratic-exponential, with the martingale correction.
        process = ql.HestonProcess(*market, *(SPEED * rate for rate in rates), correlation)
        return ql.VanillaOption(call, EXERCISE), ql.MCEuropeanHestonEngine, process
    process = _lognormal(model["spot"], model["volatility"], model["rate"])
    if contract.family == "barrier":
        option = ql.BarrierOption(ql.Barrier.DownOut, payoff["barrier"]["lower"], 0, call, EXERCISE)
        return option, ql.MCBarrierEngine, process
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
