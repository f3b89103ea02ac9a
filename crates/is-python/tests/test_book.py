"""`book`, from files, frames and dicts."""

import datetime
import json
import math
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import tiltmc
from support import CALL, ENDLESS, EXAMPLES, assert_agrees, assert_answers_ctrl_c, black_scholes, timeless

BOOK, TEMPLATE = EXAMPLES / "book.csv", EXAMPLES / "book-template.toml"


def test_files_frames_and_dicts_give_the_same_bits(tmp_path: Path) -> None:
    expected = tiltmc.book(BOOK, TEMPLATE).to_pandas().drop(columns="row")
    assert_agrees(dict(expected.iloc[0]), black_scholes(110))
    frame = pd.read_csv(BOOK)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as workbook:
        frame.head(1).to_excel(workbook, sheet_name="Old", index=False)
        frame.to_excel(workbook, sheet_name="New", index=False, startrow=2)
    dicts = [row.dropna().to_dict() for _, row in frame.iterrows()]
    dicts[4]["strikes"] = np.array([90, 100, 110])
    dicts[5] |= {"spot": (100, 90), "volatility": [0.2, 0.3], "weights": [0.6, 0.4]}
    for priced in [
        tiltmc.book(tmp_path / "book.xlsx", TEMPLATE, table={"sheet": "New"}),
        tiltmc.book(frame, TEMPLATE),
        tiltmc.book(pd.DataFrame(dicts).set_index("id"), TEMPLATE),
        tiltmc.book(iter(dicts), TEMPLATE, threads=1),
    ]:
        pd.testing.assert_frame_equal(priced.to_pandas().drop(columns="row"), expected, check_exact=True)


def test_a_frame_loses_no_digit() -> None:
    frame = pd.DataFrame({"strike": [110.123, None], "seed": pd.array([2**63 - 1, None], dtype="Int64")})
    first, second = tiltmc.book(frame, CALL, fixings=2, paths=4096)
    alone = tiltmc.price(CALL, strike=110.123, seed=2**63 - 1, fixings=2, paths=4096)
    assert timeless(first) == {"id": "0", "row": 1} | timeless(alone)
    assert second.seed == 0


def test_a_bad_trade_has_an_error_and_its_text_stays_text() -> None:
    trades: list[dict[str, Any]] = [{"id": "<script>", "strike": "<b>"}, {"strike": 120}]
    with pytest.warns(tiltmc.TiltmcWarning, match="1 of 2 trades could not be priced"):
        priced = pickle.loads(pickle.dumps(tiltmc.book(trades, CALL)))
    assert_agrees(priced[1], black_scholes(120))
    assert (priced[1].error, priced.failed) == (None, [priced[0]])
    with pytest.raises(AttributeError, match=r"payoff\.strike"):
        _ = priced[0].value
    for html in [priced._repr_html_(), priced[0]._repr_html_()]:
        assert "&lt;script&gt;" in html
        assert "<b>" not in html


def test_columns_that_are_not_used_are_told() -> None:
    frame = pd.DataFrame({"strike": [100], "booked": [pd.Timestamp("2024-01-02")], "vol": [0.3]})
    with pytest.raises(tiltmc.InvalidInputError, match="looks like `volatility`"):
        tiltmc.book(frame, CALL)
    with pytest.warns(tiltmc.TiltmcWarning, match='not used: "booked"'):
        tiltmc.book(frame, CALL, ignore="vol")


def test_an_empty_book_is_empty() -> None:
    assert len(tiltmc.book([])) == len(tiltmc.book(pd.DataFrame({"strike": []}), CALL)) == 0


def test_ctrl_c_stops_a_book() -> None:
    assert_answers_ctrl_c(lambda: tiltmc.book([ENDLESS] * 500, CALL))


def test_a_vendors_frame_is_read_and_added_up() -> None:
    expiry = pd.to_datetime(["2028-01-04", "2028-01-04"])
    frame = pd.DataFrame({"cp_flag": ["C", "P"], "Basispreis": [110, 110], "Expiry": expiry, "Qty": [2, -2]})
    with pytest.warns(tiltmc.TiltmcWarning, match='"cp_flag" as type'):
        priced = tiltmc.book(frame, CALL, column={"strike": "Basispreis"}, valuation_date=datetime.date(2027, 1, 4))
    assert priced[0].position_value == pytest.approx(2 * black_scholes(110))
    # By put-call parity, the book is two forwards.
    assert priced.total.value == pytest.approx(2 * (100 - 110 * math.exp(-0.05)), abs=1e-9)
    assert priced.total.trusted


def test_a_book_resumes_and_writes_its_file(tmp_path: Path) -> None:
    # The last trade is cut short by the first call, and by its own limit in the second.
    trades = [{"strike": 100}, {"strike": 120}, ENDLESS | {"max_seconds": 1.5}]
    output, journal = tmp_path / "prices.xlsx", tmp_path / "prices.xlsx.partial"
    assert_answers_ctrl_c(lambda: tiltmc.book(trades, CALL, output=output))
    kept = [json.loads(line) for line in journal.read_text().splitlines()[1:]]
    assert (len(kept), output.exists()) == (2, False)
    with pytest.raises(tiltmc.InvalidInputError, match="restart=True"):
        tiltmc.book(trades, CALL, output=output, seed=1)
    with pytest.warns(tiltmc.TiltmcWarning, match="1 of 3 trades have warnings"):
        priced = tiltmc.book(trades, CALL, output=output)
    assert priced.to_dicts()[:2] == kept
    assert list(pd.read_excel(output)["value"]) == [trade.value for trade in priced]
    assert not journal.exists()


def test_the_output_may_be_no_input(tmp_path: Path) -> None:
    trades = tmp_path / "trades.csv"
    trades.write_text("strike\n100\n")
    with pytest.raises(tiltmc.InvalidInputError, match="would replace an input"):
        tiltmc.book(trades, CALL, output=trades)
    assert trades.read_text() == "strike\n100\n"
