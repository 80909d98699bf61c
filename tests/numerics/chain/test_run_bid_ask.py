"""Volatilities at the bid and at the ask, on request."""

import io

import numpy as np
import pandas as pd
import pytest

import snell

MARKET = {"spot": 100, "rate": 0.04, "date": "2026-01-05", "expiry": "2026-12-18"}
OPTIONS = [f"--{name}={value}" for name, value in MARKET.items()]
YEARS = 347 / 365
ADDED = ["implied_vol_bid", "implied_vol_ask"]


def quotes(**terms):
    frame = pd.DataFrame({"type": ["put", "call", "put"], "strike": [90.0, 100.0, 110.0]})
    terms |= {"spot": 100, "strike": frame["strike"], "maturity": YEARS, "rate": 0.04}
    bid, ask = (snell.price(frame["type"], vol=vol, **terms) for vol in (0.24, 0.27))
    return frame.assign(bid=bid, ask=ask)


@pytest.mark.parametrize("terms", [{}, {"dividends": [(0.4, 1.5)]}])
def test_the_planted_volatilities_come_back_and_nothing_else_changes(terms):
    table = quotes(**terms)
    result = snell.chain(table, **MARKET, **terms, bid_ask=True)
    np.testing.assert_allclose(result[ADDED], [[0.24, 0.27]] * 3, atol=2e-5)
    pd.testing.assert_frame_equal(result.drop(columns=ADDED), snell.chain(table, **MARKET, **terms))


def test_each_side_is_empty_where_it_has_no_volatility():
    rows = [(60, 0, 0.1, 0), (140, 38, 41, 0), (100, None, None, 8), (100, 9, 8, 0)]
    table = pd.DataFrame(rows, columns=["strike", "bid", "ask", "last"])
    with pytest.warns(UserWarning, match="may be stale"):
        result = snell.chain(table, kind="put", **MARKET, bid_ask=True)
    assert result["status"].tolist()[:3] == ["ok", "below_floor", "ok"]
    assert result["implied_vol_bid"].isna().all()
    assert result["implied_vol_ask"].notna().tolist() == [True, True, False, False]


def test_the_command_adds_them_and_a_later_run_leaves_no_stale_ones(run_snell, tmp_path):
    source, first = tmp_path / "in.csv", tmp_path / "out.csv"
    quotes().to_csv(source, index=False)
    run_snell("chain", str(source), *OPTIONS, "--bid-ask", "-o", str(first))
    np.testing.assert_allclose(pd.read_csv(first)[ADDED], [[0.24, 0.27]] * 3, atol=2e-5)
    again = pd.read_csv(io.StringIO(run_snell("chain", str(first), *OPTIONS).out))
    assert list(again) == [name for name in pd.read_csv(first) if name not in ADDED]


def test_a_table_without_bids_is_refused():
    with pytest.raises(snell.InputError, match="needs bids and asks"):
        snell.chain(
            pd.DataFrame({"strike": [100], "last": [8]}), kind="put", **MARKET, bid_ask=True
        )
