"""The HTML reports."""

import pickle
import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tiltmc
from support import EXAMPLES, MODEL

ASIAN = EXAMPLES / "asian.toml"


def drawn(report: tiltmc.Report) -> list[str]:
    """The title of the page, and those of its charts."""
    return re.findall(r"<h[13]>([^<]*)</h(?:1>|3><div class=legend>)", report.html)


def test_a_price_is_drawn_saved_and_framed(tmp_path: Path) -> None:
    result = tiltmc.price(ASIAN, strike=70, strategy="ghs", paths=4096)
    report = result.report()
    assert drawn(report)[0].startswith("Asian call under Black")
    assert drawn(report)[1:] == ["Convergence", "Fitted drift", "Before tilting", "After tilting", "Weights"]
    assert pickle.loads(pickle.dumps(result)).report().html == report.html

    report.save(tmp_path / "price.html")
    assert (tmp_path / "price.html").read_text(encoding="utf-8") == report.html
    with pytest.raises(tiltmc.ComputationError, match="cannot write"):
        report.save(tmp_path / "no" / "folder.html")

    framed = re.fullmatch(r'<iframe [^>]* srcdoc="([^"<>]*)"></iframe>', report._repr_html_())
    assert framed is not None
    assert unescape(framed[1]) == report.html


def test_a_comparison_draws_each_strategy_that_applies() -> None:
    comparison = tiltmc.compare(ASIAN, ["two-step", "crude", "ghs"], paths=4096)
    for kept in [comparison, pickle.loads(pickle.dumps(comparison))]:
        assert drawn(kept.report()).count("Convergence") == 2


def test_risks_and_calibrations_have_reports() -> None:
    loans = pd.read_csv(EXAMPLES / "loan-book.csv")
    report = tiltmc.risk(loans, correlation=0.2, paths=8192).report()
    assert drawn(report) == ["Tail risk of a loan book", "Tail curve"]
    assert "Manufacturing" in report.html
    assert "most likely way" in tiltmc.risk(EXAMPLES / "option-book.toml", rel_error=0.02).report().html
    titles = drawn(tiltmc.calibrate(EXAMPLES / "market" / "template.toml").report())
    assert titles[:2] == ["Calibration of local volatility", "2027-02-19"]


def test_a_python_payoff_is_drawn_until_its_result_is_pickled() -> None:
    payoff = {"function": lambda prices: np.maximum(prices.mean(axis=1) - 100, 0), "maturity": 1, "fixings": 4}
    result = tiltmc.price(model=MODEL, payoff=payoff, strategy="crude", paths=2048)
    assert "Convergence" in drawn(result.report())
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    with pytest.raises(tiltmc.ComputationError, match="pickled without its job"):
        copy.report()
