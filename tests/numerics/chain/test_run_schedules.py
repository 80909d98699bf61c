"""A table whose rows have different dividends is one batch, with the answers of each row alone."""

import pandas as pd
import pytest

import snell
from snell._chain.detect.schema import detect_schema
from snell._chain.io.table import frame_table
from snell._chain.rows.contracts import read_contracts
from support.chain_rows import read

MARKET = {"spot": 100, "rate": 0.05}
COLUMNS = ["type", "strike", "date", "price", "dividends"]
PAYING = [
    ("put", 100, "2026-03-02", 7.0, "2026-04-15:1;2026-07-15:1"),
    ("put", 100, "2026-05-04", 6.0, "2026-04-15:1;2026-07-15:1"),
    ("put", 105, "2026-03-02 10:30", 9.0, "2026-06-01:2%;2026-04-01:0.5;2026-06-01:1"),
    ("call", 100, "2026-03-02", 6.0, "0.25:1.5"),
    ("call", 60, "2026-03-06", 40.0, "2026-01-05:3;2026-03-09:3"),  # the Friday before
    ("call", 60, "2026-03-05", 40.0, "2026-01-05:3;2026-03-09:3"),
    ("call", 90, "2026-03-02", 11.0, "2026-03-02:9;2026-03-03:3"),  # the eve, with time value
    ("call", 100, "2026-03-02", 7.0, "2027-01-04:1"),  # after expiry
]
OTHERS = [
    ("put", 100, "2026-03-02", 6.0, ""),
    ("put", 100, "2026-03-02", 6.0, "2026-03-02:1"),
    ("put", 100, "2026-03-03", 6.0, "2026-02-02:1"),
    ("put", 100, "2026-03-02", 6.0, "2026-04-15:0"),
    ("put", 100, "2026-03-02", 6.0, "2026-04-15:-1"),
]


def table(rows, **columns):
    return pd.DataFrame(rows, columns=COLUMNS).assign(expiry="2026-09-18", **columns)


def batches(frame, **settings):
    source = frame_table(frame)
    (contracts,) = read_contracts(source, detect_schema(source, MARKET | settings))
    return [(sorted(rows.tolist()), shared) for rows, shared in contracts.batches]


def test_rows_with_a_dividend_to_come_are_one_batch():
    found = [rows for rows, _ in batches(table(PAYING + OTHERS))]
    assert found == [list(range(8)), [8], [9, 10], [11]]


def test_one_schedule_seen_from_many_dates_is_one_batch():
    frame = table(PAYING).drop(columns="dividends")
    assert len(batches(frame, dividends=["2026-08-03:1"])) == 1


def test_a_long_schedule_does_not_widen_the_others():
    daily = ";".join(f"{day / 365}:0.01" for day in range(1, 200))
    rows = [*PAYING[:2], (*PAYING[0][:-1], daily)]
    assert [rows for rows, _ in batches(table(rows))] == [[0, 1], [2]]
    assert len(read(table(rows), **MARKET)["terms"][2]["dividends"]) == 199


@pytest.mark.parametrize(
    "columns",
    [{}, {"dividend_model": "escrowed"}, {"jump": "-6%:0.25;2%:0.75", "exercise": "european"}],
)
def test_each_row_has_the_answers_that_it_has_alone(columns):
    frame = table(PAYING + OTHERS, **columns)
    together = snell.chain(frame, **MARKET, tol=1e-5)
    alone = pd.concat([snell.chain(frame[i : i + 1], **MARKET, tol=1e-5) for i in frame.index])
    assert together["status"].tolist().count("ok") >= 7
    pd.testing.assert_frame_equal(together, alone, rtol=1e-7, atol=1e-9)


def test_each_call_is_exercised_on_the_eve_of_its_own_ex_date():
    found = snell.chain(table(PAYING), **MARKET, tol=1e-5)
    assert found["exercise_now"][4:6].tolist() == [True, False]
    terms = {"strike": 90, "maturity": 200 / 365, "rate": 0.05, "vol": found["implied_vol"][6]}
    low, _ = snell.boundary("call", **terms, dividends=[(1 / 365, 3)], tol=1e-4).at(1 / 365)
    assert found["critical_price"][6] == pytest.approx(low, rel=2e-3)


def test_a_chain_refuses_arrays_in_its_option():
    with pytest.raises(snell.InputError, match="must be one number"):
        snell.chain(table(PAYING[:2]), **MARKET, dividends=[snell.Cash(0.5, [1, 2])])
