"""What the tests share."""

import math
import os
import signal
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pytest

ROOT = Path(__file__).parents[3]
EXAMPLES = ROOT / "docs" / "examples"
MODEL = {"kind": "black-scholes", "spot": 100, "volatility": 0.2, "rate": 0.05}
CALL = {"model": MODEL, "payoff": {"kind": "vanilla", "strike": 110, "maturity": 1}}
# Hours of work.
ENDLESS: dict[str, Any] = {"strategy": "crude", "fixings": 64, "paths": 1e11}


def cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


def black_scholes(strike: float, spot: float = 100) -> float:
    """Black and Scholes's (1973) one-year call under `MODEL`."""
    d = (math.log(spot / strike) + 0.05) / 0.2 + 0.1
    return spot * cdf(d) - strike * math.exp(-0.05) * cdf(d - 0.2)


def assert_agrees(result: Mapping[str, Any], truth: float) -> None:
    assert abs(result["value"] - truth) <= 4 * result["std_error"] + 1e-12 * truth
    assert result["std_error"] <= 0.05 * abs(truth), "any value agrees with so large an error"


def timeless(result: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in result.items() if name != "seconds"}


def assert_answers_ctrl_c(work: Callable[[], object]) -> None:
    """The signal comes from another Python thread, which can run only if `work` releases the GIL."""
    timer = threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT])
    # A shell starts background jobs with the signal ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
