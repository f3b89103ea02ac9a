"""FinancePy's compiled simulators, called below its date and curve classes."""

import contextlib
import io
import math

import numpy as np

from .contracts import HESTON_STEPS, Contract, barrier_terms, geometric_asian, heston_terms
from .timing import Method

# It prints a banner when imported.
with contextlib.redirect_stdout(io.StringIO()):
    from financepy.models.equity_asian_option_mc import equity_asian_value_mc_fast_cv_numba
    from financepy.models.gbm_process_simulator import get_assets_paths
    from financepy.models.heston import get_paths
    from financepy.models.process_simulator import get_gbm_paths
    from financepy.utils.global_types import GBMNumericalSchemeTypes, HestonNumericalSchemeTypes, OptionTypes


def methods(contract: Contract) -> list[Method]:
    """Its best simulator for `contract`, if it has one."""
    if contract.family not in ("asian", "basket", "barrier", "heston"):
        return []
    model, payoff = contract.model, contract.payoff
    rate, strike = model["rate"], float(payoff["strike"])

    def call(prices: np.ndarray) -> float:
        return math.exp(-rate) * float(np.maximum(prices - strike, 0).mean())

    def asian(paths: int, seed: int) -> float:
        terms = (0.0, 1.0, 1.0, strike, payoff["average"]["fixings"], OptionTypes.EUROPEAN_CALL.value)
        market = (float(model["spot"]), rate, 0.0, model["volatility"])
        return float(equity_asian_value_mc_fast_cv_numba(*terms, *market, paths, seed, 0.0, geometric_asian(contract)))

    def basket(paths: int, seed: int) -> float:
        spots, *risks = (np.array(model[name], dtype=float) for name in ("spot", "volatility", "correlation"))
        _, prices = get_assets_paths(len(spots), paths, 1.0, np.full(len(spots), rate), spots, *risks, seed)
        return call(np.array(payoff["weights"]) @ prices)

    def barrier(paths: int, seed: int) -> float:
        # Its own barrier pricer loops over these paths in Python, which is slower.
        (level, side, dates), market = barrier_terms(contract), (rate, float(model["spot"]), model["volatility"])
        prices = get_gbm_paths(paths, dates, 1.0, *market, GBMNumericalSchemeTypes.ANTITHETIC.value, seed)
        return call(prices[:, -1] * (prices.max(axis=1) < level if side == 1 else prices.min(axis=1) > level))

    def heston(paths: int, seed: int) -> float:
        # It takes one step fewer than the horizon holds, so the horizon is a step longer.
        terms = (float(model["spot"]), rate, 0.0, *heston_terms(model), 1 + 1 / HESTON_STEPS, 1 / HESTON_STEPS)
        return call(get_paths(*terms, paths, seed, HestonNumericalSchemeTypes.QUADEXP.value)[:, -1])

    settings, price, batch = {
        "asian": ("geometric control, antithetic", asian, 5000),
        "basket": ("antithetic", basket, 100_000),
        "barrier": ("antithetic", barrier, 2000),
        "heston": (f"QE, {HESTON_STEPS} steps", heston, 4000),
    }[contract.family]
    return [Method("FinancePy", settings, price, batch)]
