"""`risk`, from files and frames."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import tiltmc
from support import EXAMPLES, assert_agrees, assert_answers_ctrl_c, timeless

JOB, LOANS = EXAMPLES / "loan-book.toml", EXAMPLES / "loan-book.csv"


def test_independent_loans_match_the_binomial_law() -> None:
    chances = [math.comb(50, k) * 0.02**k * 0.98 ** (50 - k) for k in range(51)]
    var = int(np.searchsorted(np.cumsum(chances), 0.999))
    es = var + sum(max(k - var, 0) * chance for k, chance in enumerate(chances)) / 0.001
    loans = pd.DataFrame({"pd": np.full(50, 0.02), "exposure": 1, "lgd": 1})
    risk = tiltmc.risk(loans, correlation=0, levels=np.array([0.999]), paths=2e4)
    assert risk.expected_loss == pytest.approx(1)
    assert risk.levels[0].var == var
    assert_agrees({"value": risk.levels[0].es, "std_error": risk.levels[0].es_std_error}, es)
    assert risk.to_pandas()["es_0.999"].sum() == pytest.approx(risk.levels[0].es)

    model = {"kind": "credit-portfolio", "obligors": loans, "correlation": 0}
    assert_agrees(tiltmc.price(model=model, payoff="loss-tail", threshold=9, paths=2e4), sum(chances[9:]))


def test_a_frame_gives_the_bits_of_its_file() -> None:
    expected, loans = tiltmc.risk(JOB, paths=8192), pd.read_csv(LOANS)
    for risk in [
        tiltmc.risk(JOB, loans.set_index("id"), paths=8192),
        tiltmc.risk(JOB, loans.rename(columns={"id": "loan"}), columns={"id": "loan"}, paths=8192),
        tiltmc.risk(loans.convert_dtypes(), correlation={"within": 0.3, "between": 0.15}, paths=8192),
        pickle.loads(pickle.dumps(tiltmc.risk(JOB, LOANS, paths=8192))),
    ]:
        assert (timeless(risk), risk.contributions) == (timeless(expected), expected.contributions)


def test_a_bad_cell_is_named_and_ids_stay_text() -> None:
    loans = pd.DataFrame({"id": ["<b>\x1b", "two"], "pd": [0.1, None], "exposure": 1, "lgd": 1})
    with pytest.raises(tiltmc.InvalidInputError, match='column "pd"'):
        tiltmc.risk(loans, correlation=0.1)
    risk = tiltmc.risk(loans.fillna(0.1), correlation=0.1, levels=[0.95], paths=2e4)
    assert "&lt;b&gt;" in risk._repr_html_()
    assert "\x1b" not in str(risk)


def test_ctrl_c_stops_it() -> None:
    loans = pd.DataFrame({"pd": np.linspace(0.01, 0.1, 2000), "exposure": np.linspace(1, 9, 2000), "lgd": 1})
    assert_answers_ctrl_c(lambda: tiltmc.risk(loans, correlation=0.2, paths=2**24))


def test_breakdowns_of_a_frame_add_up() -> None:
    loans = pd.DataFrame({"rating": ["A", "B"] * 20, "client": np.arange(40) // 2, "desk": ["x", "y", "y", "z"] * 10})
    model = {"ratings": {"A": 0.01, "B": 0.04}, "group_by": "client", "copula": {"kind": "t", "dof": 5}}
    risk = tiltmc.risk(loans.assign(exposure=2, lgd=0.5, lgd_sd=0.2), correlation=0.2, by="desk", paths=4096, **model)
    assert risk.trusted
    assert risk.expected_loss == pytest.approx(1)
    assert risk.levels[1].economic_capital == pytest.approx(risk.levels[1].var - 1)
    for by, parts in [("borrower", 20), ("rating", 2), ("desk", 3)]:
        assert len(risk.breakdown(by)) == parts
        assert risk.to_pandas(by)["es_0.999"].sum() == pytest.approx(risk.levels[1].es)
    with pytest.raises(tiltmc.InvalidInputError, match="only by"):
        risk.breakdown("region")


def test_positions_have_a_value_scenarios_and_contributions_that_add_up() -> None:
    model = {"kind": "black-scholes", "names": ["ACME"], "spot": 100, "volatility": 0.3, "rate": 0.05}
    positions = [{"quantity": 3, "payoff": {"kind": "stock"}}, {"quantity": -1, "payoff": {"kind": "stock"}}]
    risk = tiltmc.risk({"model": model}, positions=positions, scenarios={"horizon": 0.04}, levels=[0.99])
    # Two shares, at the 1% point of a log-return with a deviation of 6%.
    assert risk.book_value == pytest.approx(200)
    assert risk.levels[0].var == pytest.approx(26.055, abs=0.1)
    assert risk.scenarios[0].moves[0].asset == "ACME"
    assert risk.to_pandas()["es_0.99"].sum() == pytest.approx(risk.levels[0].es)
