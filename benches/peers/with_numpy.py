"""What a quant would write in NumPy for each contract: whole arrays, a control variate, a shift to the mode."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr, ndtri

from .contracts import HESTON_STEPS, Contract, barrier_terms, geometric_asian, heston_terms
from .timing import Method

Array = NDArray[np.float64]


def _generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def _mode(log_payoff: Callable[[Array], float], start: Array) -> Array:
    """The maximum of payoff times density. The search is not timed."""
    return np.asarray(minimize(lambda z: z @ z / 2 - log_payoff(z), start, method="BFGS").x)


def _pairs(seed: int, paths: int, shift: Array) -> tuple[Array, Array]:
    """Antithetic normals about `shift`, a path a column, and their likelihood ratios."""
    half = _generator(seed).standard_normal((len(shift), paths // 2))
    z = np.concatenate((half, -half), axis=1)
    z += shift[:, None]
    return z, np.exp(shift @ shift / 2 - shift @ z)


class _Control:
    """A control variate of known mean. Its slope comes from the batch before, so that no batch is biased."""

    def __init__(self, mean: float) -> None:
        self.mean, self.slope = mean, 0.0

    def estimate(self, values: Array, control: Array) -> float:
        estimate = float(values.mean() - self.slope * (control.mean() - self.mean))
        # Columns i and i + n/2 are averaged first, since they may be an antithetic pair.
        paired, centred = (row.reshape(2, -1).mean(axis=0) for row in (values, control - control.mean()))
        self.slope = float((paired @ centred) / (centred @ centred))
        return estimate


def _log_prices(contract: Contract, z: Array) -> Array:
    """Turns normals into a lognormal asset's log prices, in place."""
    volatility, step = contract.model["volatility"], 1 / len(z)
    z *= volatility * math.sqrt(step)
    z += (contract.model["rate"] - volatility**2 / 2) * step
    z[0] += math.log(contract.model["spot"])
    # Row by row is faster than cumsum down the columns.
    for i in range(1, len(z)):
        z[i] += z[i - 1]
    return z


def _call(contract: Contract, prices: Array) -> Array:
    return np.asarray(math.exp(-contract.model["rate"]) * np.maximum(prices - contract.payoff["strike"], 0))


def _call_mode(contract: Contract, underlying: Callable[[Array], Array], start: Array) -> Array:
    return _mode(lambda z: math.log(_call(contract, underlying(z[:, None].copy()))[0] + 1e-300), start)


def _asian(contract: Contract) -> Method:
    start = np.full(contract.payoff["average"]["fixings"], 0.6)
    shift = _call_mode(contract, lambda z: np.exp(_log_prices(contract, z)).mean(axis=0), start)
    control = _Control(geometric_asian(contract))

    def price(paths: int, seed: int) -> float:
        z, weights = _pairs(seed, paths, shift)
        logs = _log_prices(contract, z)
        geometric = _call(contract, np.exp(logs.mean(axis=0)))
        arithmetic = _call(contract, np.exp(logs, out=logs).mean(axis=0))
        return control.estimate(weights * arithmetic, weights * geometric)

    return Method("NumPy", "shift, geometric control, antithetic", price, 4000)


def _basket(contract: Contract) -> Method:
    model = contract.model
    volatility = np.array(model["volatility"])
    root = volatility[:, None] * np.linalg.cholesky(np.array(model["correlation"]))
    weights = np.array(contract.payoff["weights"]) * model["spot"] * np.exp(model["rate"] - volatility**2 / 2)
    shift = _call_mode(contract, lambda z: weights @ np.exp(root @ z), np.full(len(root), 3.0))

    def price(paths: int, seed: int) -> float:
        z, ratios = _pairs(seed, paths, shift)
        return float((ratios * _call(contract, weights @ np.exp(root @ z))).mean())

    return Method("NumPy", "shift, antithetic", price, 20_000)


def _barrier(contract: Contract) -> Method:
    model, (level, side, dates) = contract.model, barrier_terms(contract)
    control = _Control(model["spot"] * math.exp(model["rate"]))

    def price(paths: int, seed: int) -> float:
        logs = _log_prices(contract, _pairs(seed, paths, np.zeros(dates))[0])
        final = np.exp(logs[-1])
        extreme = logs.max(axis=0) if side == 1 else logs.min(axis=0)
        values = _call(contract, final) * (side * extreme < side * math.log(level))
        return control.estimate(values, final)

    return Method("NumPy", "final price as control, antithetic", price, 4000)


def _worst(contract: Contract, times: list[float], paths: int, seed: int) -> Iterator[Array]:
    """The log of the worst performance on each of `times`, on antithetic paths."""
    model, generator = contract.model, _generator(seed)
    volatility = np.array(model["volatility"])[:, None]
    correlation = model["correlation"] + (1 - model["correlation"]) * np.eye(len(volatility))
    root, logs = volatility * np.linalg.cholesky(correlation), np.zeros((len(volatility), paths))
    for step in np.diff([0, *times]):
        shock = math.sqrt(step) * root @ generator.standard_normal((len(volatility), paths // 2))
        logs += np.concatenate((shock, -shock), axis=1) + (model["rate"] - volatility**2 / 2) * step
        yield logs.min(axis=0)


def _knock_in(contract: Contract) -> Method:
    fixings, level = contract.payoff["fixings"], math.log(contract.payoff["constants"]["level"])

    def price(paths: int, seed: int) -> float:
        lowest = worst = np.zeros(paths)
        for worst in _worst(contract, [k / fixings for k in range(1, fixings + 1)], paths, seed):
            lowest = np.minimum(lowest, worst)
        return math.exp(-contract.model["rate"]) * float((np.maximum(1 - np.exp(worst), 0) * (lowest < level)).mean())

    return Method("NumPy", "antithetic", price, 8000)


def _note(contract: Contract) -> Method:
    """A note with memory, whose protection is tested at maturity."""
    terms, rate = contract.payoff, contract.model["rate"]

    def price(paths: int, seed: int) -> float:
        alive, owed, value, worst = np.ones(paths, dtype=bool), np.zeros(paths), 0.0, np.zeros(paths)
        for time, worst in zip(terms["times"], _worst(contract, terms["times"], paths, seed), strict=True):
            paid, called = worst >= math.log(terms["coupon_level"]), worst >= math.log(terms["call_level"])
            owed += terms["coupon"]
            value += math.exp(-rate * time) * float(owed @ (alive & paid) + np.count_nonzero(alive & called))
            owed *= ~paid
            alive &= ~called
        repaid = np.where(worst < math.log(terms["protection_level"]), np.exp(worst), 1) @ alive
        return float(terms["notional"] * (value + math.exp(-rate * terms["times"][-1]) * repaid) / paths)

    return Method("NumPy", "antithetic", price, 8000)


def _heston(contract: Contract) -> Method:
    """Exact steps of the variance, and Black's formula given its path."""
    spot, strike = contract.model["spot"], contract.payoff["strike"] * math.exp(-contract.model["rate"])
    initial, kappa, theta, xi, rho = heston_terms(contract.model)
    decay = math.exp(-kappa / HESTON_STEPS)
    scale = xi**2 * (1 - decay) / (4 * kappa)
    control = _Control(spot)

    def price(paths: int, seed: int) -> float:
        generator, variance, total = _generator(seed), np.full(paths, initial), np.zeros(paths)
        for _ in range(HESTON_STEPS):
            variance = scale * generator.noncentral_chisquare(4 * kappa * theta / xi**2, variance * (decay / scale))
            total += variance
        integral = (total + (initial - variance) / 2) / HESTON_STEPS
        forward = spot * np.exp(rho / xi * (variance - initial + kappa * (integral - theta)) - rho**2 * integral / 2)
        deviation = np.sqrt((1 - rho**2) * integral)
        d = np.log(forward / strike) / deviation + deviation / 2
        return control.estimate(forward * ndtr(d) - strike * ndtr(d - deviation), forward)

    return Method("NumPy", f"conditional, {HESTON_STEPS} steps, forward as control", price, 4000)


def _portfolio(contract: Contract) -> Method:
    """The factors are shifted to the mode of the loss tail's normal approximation."""
    obligors, threshold = contract.model["obligors"], contract.payoff["threshold"]
    pd, exposure, loadings = (np.array([one[name] for one in obligors]) for name in ("pd", "exposure", "loadings"))
    own = np.sqrt(1 - (loadings**2).sum(axis=1))
    slopes, levels = loadings / own[:, None], ndtri(pd) / own

    def log_tail(z: Array) -> float:
        p = ndtr(slopes @ z + levels)
        return float(log_ndtr((exposure @ p - threshold) / math.sqrt(exposure**2 @ (p * (1 - p)))))

    shift = _mode(log_tail, 3 * np.eye(loadings.shape[1])[0])

    def price(paths: int, seed: int) -> float:
        z, ratios = _pairs(seed, paths, shift)
        # A stream apart from the factors'.
        noise = _generator(seed << 32).standard_normal((len(pd), paths))
        return float((ratios * (exposure @ (noise < slopes @ z + levels[:, None]) >= threshold)).mean())

    return Method("NumPy", "shift, antithetic", price, 500)


def methods(contract: Contract) -> list[Method]:
    """The program for `contract`."""
    programs = {
        "asian": _asian,
        "basket": _basket,
        "barrier": _barrier,
        "knock-in": _knock_in,
        "note": _note,
        "heston": _heston,
        "portfolio": _portfolio,
    }
    return [programs[contract.family](contract)] if contract.family in programs else []
