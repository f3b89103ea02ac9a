"""`book`, from files, frames and dicts."""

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
