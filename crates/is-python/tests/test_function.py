"""A Python function as the payoff."""

import gc
import math
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pytest

import tiltmc
from support import CALL, ENDLESS, MODEL, assert_agrees, assert_answers_ctrl_c, black_scholes, cdf


def job(function: Any, **fields: Any) -> dict[str, Any]:
    return {"model": MODEL, "payoff": {"function": function, "maturity": 1, **fields}, "run": {"paths": 2**14}}


def call(strike: float) -> Any:
    return lambda prices: np.maximum(prices[:, -1] - strike, 0)


@pytest.mark.parametrize("strike", [110, 400])
@pytest.mark.parametrize("has_margin", [False, True])
def test_a_call_matches_black_scholes(strike: float, has_margin: bool) -> None:
    result = tiltmc.price(job(call(strike), margin=(lambda prices: prices[:, -1] - strike) if has_margin else None))
    assert_agrees(result, black_scholes(strike))
    assert result.std_error < 0.01 * result.value


def test_it_sees_the_same_paths_as_a_built_in_payoff() -> None:
    times = [0, 0.25, 0.25, 0.9]
    ours = tiltmc.price(job(lambda prices: np.maximum(prices.mean(axis=1) - 110, 0), times=times), strategy="crude")
    built_in = tiltmc.price(CALL, times=times, strategy="crude", paths=2**14)
    assert ours.value == pytest.approx(built_in.value, rel=1e-12)


def test_several_assets_match_margrabe() -> None:
    # Margrabe (1978): the right to swap the second asset for the first.
    deviation = math.sqrt(0.2**2 + 0.3**2 - 2 * 0.5 * 0.2 * 0.3)
    d = math.log(100 / 90) / deviation + deviation / 2
    swap = job(lambda prices: np.maximum(prices[:, -1, 0] - prices[:, -1, 1], 0), fixings=3)
    result = tiltmc.price(swap, spot=[100, 90], volatility=[0.2, 0.3], correlation=0.5)
    assert_agrees(result, 100 * cdf(d) - 90 * cdf(d - deviation))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("calls", [0, 600])
def test_its_exception_reaches_the_caller(threads: int, calls: int) -> None:
    count = iter(range(calls))

    def failing(prices: Any) -> Any:
        if next(count, None) is None:
            raise KeyError("mine")
        return prices[:, -1]

    with pytest.raises(KeyError, match="mine") as caught:
        tiltmc.price(job(failing, fixings=64), strategy="crude", paths=1e10, threads=threads)
    assert caught.traceback[-1].name == "failing"


@pytest.mark.parametrize("function", [np.mean, lambda prices: prices, lambda prices: None, lambda s: s[:, 0] * 1j])
def test_a_wrong_shape_or_type_is_refused(function: Any) -> None:
    with pytest.raises(tiltmc.InvalidInputError, match="a number for each path"):
        tiltmc.price(job(function, fixings=2))


def test_nan_is_an_error_and_not_a_price() -> None:
    with pytest.raises(tiltmc.ComputationError, match="not a finite number"):
        tiltmc.price(job(lambda prices: np.sqrt(prices[:, -1] - 100)))


def test_threads_on_both_sides_neither_deadlock_nor_change_the_bits() -> None:
    def value(threads: int) -> float:
        return tiltmc.price(job(call(110), fixings=32), strategy="crude", paths=2**16, threads=threads).value

    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(value, [1, 2, 5]))) == 1


def test_it_may_call_tiltmc_itself() -> None:
    nested = job(lambda prices: np.full(len(prices), tiltmc.price(CALL).value))
    result = tiltmc.price(nested, strategy="crude", paths=256)
    assert result.value == pytest.approx(math.exp(-0.05) * black_scholes(110))


def test_ctrl_c_stops_it() -> None:
    assert_answers_ctrl_c(lambda: tiltmc.price(job(call(110)), **ENDLESS))


def test_it_serves_a_book_and_is_not_kept() -> None:
    function = call(110)
    for trade, spot in zip(tiltmc.book([{"spot": 90}, {"spot": 120}], job(function)), [90, 120], strict=True):
        assert_agrees(trade, black_scholes(110, spot))
    result, reference = tiltmc.price(job(function)), weakref.ref(function)
    del function
    gc.collect()
    assert reference() is None
    assert result.value > 0
