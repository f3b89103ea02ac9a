"""Scripts: their cash flows, and the run on one path."""

import math

import pytest

import tiltmc
from support import EXAMPLES


def test_the_cash_flows_add_up_to_the_value() -> None:
    result = tiltmc.price(EXAMPLES / "snowball.toml")
    paid = sum(math.exp(-0.02 * flow.time) * flow.payment.value for flow in result.cash_flows)
    assert paid == pytest.approx(result.value, rel=1e-9)


def test_a_trace_follows_the_term_sheet() -> None:
    trace = tiltmc.trace(EXAMPLES / "tarf.toml", path={"1M": 1.12, "2M": [1.05], 0.25: 1.2})
    assert [block.payment for block in trace.blocks] == [4, -6, 7]
    assert trace.blocks[-1].state.won == 0.15
    assert "stops" in str(trace)
    with pytest.raises(tiltmc.InvalidInputError, match="price for each asset"):
        tiltmc.trace(EXAMPLES / "tarf.toml", path={"1M": [1, 2]})
