"""Dates, curves and calibration."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest

import tiltmc
from support import EXAMPLES, ROOT

TEMPLATE = ROOT / "docs/examples/market/template.toml"


@pytest.mark.parametrize("day", [datetime.date(2028, 1, 4), pd.Timestamp("2028-01-04"), np.datetime64("2028-01-04")])
def test_dates_of_every_type_are_times(day: object) -> None:
    rate = {"times": pd.to_datetime(["2027-07-05", "2028-01-04"]), "values": np.array([0.03, 0.04])}
    model = {"kind": "black-scholes", "spot": 100, "volatility": 0.2, "rate": rate}
    job = {"model": model, "payoff": {"kind": "cash", "maturity": day}}
    assert tiltmc.price(job, valuation_date=datetime.date(2027, 1, 4)).value == pytest.approx(math.exp(-0.04))


def test_a_frame_of_quotes_fits_as_its_file_does() -> None:
    quotes = pd.read_csv(TEMPLATE.parent / "quotes.csv", parse_dates=["expiry"])
    surface = {"times": quotes.expiry, "strikes": quotes.strike, "volatilities": quotes["implied vol (%)"] / 100}
    inline = tiltmc.calibrate(TEMPLATE, model="heston", surface=surface)
    assert inline.sum_of_squares == pytest.approx(tiltmc.calibrate(TEMPLATE, model="heston").sum_of_squares)
    assert (inline.to_pandas().error ** 2).sum() == pytest.approx(inline.sum_of_squares)


def test_a_calibrated_model_reprices_its_own_volatilities() -> None:
    fit = tiltmc.calibrate(TEMPLATE, model="merton")
    quote = fit.quotes[20]
    payoff = {"kind": "vanilla", "strike": quote.strike, "maturity": quote.expiry}
    fitted = tiltmc.price(fit.job, payoff=payoff).value
    black = tiltmc.price(fit.job, payoff=payoff, model="black-scholes", volatility=quote.fitted).value
    assert fitted == pytest.approx(black, rel=1e-6)


def test_check_shows_how_a_job_and_a_book_are_read() -> None:
    checked = tiltmc.check(EXAMPLES / "market" / "par-yields.toml", maturity="2027-03-18")
    assert (checked.files[0].count, checked.dates[0].years) == (7, 0.2)
    assert "par yields" in str(checked)
    book = tiltmc.check([{"strike": 90}, {"strike": "high"}], EXAMPLES / "market" / "par-yields.toml")
    assert book.failed == 1
    assert book.errors[0].startswith("row 2")
