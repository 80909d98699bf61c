"""Dividends from a file, by ticker; and options for one stock in a chain of several."""

import io
import warnings

import pandas as pd
import pytest

import snell
from support.chain_files import limited

MARKET = {"rate": 0.04, "date": "2026-03-02", "expiry": "2026-09-18", "kind": "call"}
OPTIONS = [f"--{name}={value}" for name, value in MARKET.items()]
OWN = {"AAA": ["2026-04-03:1.25", "2026-07-15:1.5"], "BRK.B": ["2026-05-20:2%"], "ZZZ": []}
BY_TICKER = """Symbol,Pay Date,Ex-Dividend Date,Amount
aaa,2026-07-30,2026-07-15,1.5
BRK-B,2026-06-01,2026-05-20,2%
AAA,2026-04-20,2026-04-03,1.25
AAA,2026-04-20,2026-04-03,1.25
AAA,2025-04-20,2025-04-03,9
"""


def chain(*tickers):
    return pd.DataFrame({"ticker": tickers, "spot": 100, "strike": 100, "bid": 7, "ask": 7.2})


def typed(ticker):
    """The volatility with the same dividends typed out."""
    return snell.chain(chain(ticker), **MARKET, dividends=OWN[ticker])["implied_vol"].item()


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "dividends.csv").write_text(text)
        return path

    return write


def test_each_ticker_gets_its_own_and_one_without_an_entry_is_named(run_snell, file, tmp_path):
    chain(*OWN).to_csv(source := tmp_path / "in.csv", index=False)
    outcome = run_snell("chain", source, *OPTIONS, "--dividend-file", file(BY_TICKER))
    vols = pd.read_csv(io.StringIO(outcome.out))["implied_vol"].tolist()
    assert vols == pytest.approx([*map(typed, OWN)], abs=1e-5)
    assert len({round(vol, 3) for vol in vols}) == 3
    assert "no dividends for 'ZZZ', which" in outcome.err
    assert "warning" not in outcome.err


def test_the_roots_of_symbols_serve_as_tickers_on_dask_too():
    dask = pytest.importorskip("dask.dataframe")
    table = chain("AAA260918C00100000", "BRKB260918C00100000").rename(columns={"ticker": "symbol"})
    dividends = pd.read_csv(io.StringIO(BY_TICKER))
    lazy = snell.chain(dask.from_pandas(table, 2), **MARKET, dividend_file=dividends)
    vols = lazy.compute(scheduler="sync")["implied_vol"].tolist()
    assert vols == pytest.approx([typed("AAA"), typed("BRK.B")], abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "ex_date,amount\n2026-04-03,1.25\n2026-07-15,1.5",
        "Date,Dividends\n2026-04-03 00:00:00-04:00,1.250\n2026-07-15 00:00:00-04:00,1.500",
        "Ex/EFF Date,Type,Cash Amount,Record Date\n07/15/2026,Cash,$1.50,\n04/03/2026,Cash,$1.25,",
        "Dividenden\n\nEx-Tag;Betrag\n03.04.2026;1,25\n15.07.2026;1,5\n16.07.2026;0",
        "TICKER,EXDT,DIVAMT\nAAA,20260403,1.25\nAAA,20260715,1.5",
    ],
)
def test_the_usual_tables_are_read(file, text):
    result = snell.chain(chain("AAA").drop(columns="ticker"), **MARKET, dividend_file=file(text))
    assert result["implied_vol"].item() == pytest.approx(typed("AAA"), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("pay_date,amount\n2026-04-03,1", "no column for the ex-date.*'pay_date'"),
        ("ex_date,yield\n2026-04-03,1", "no column for the amount"),
        ("ex_date,amount\n", "holds no dividends"),
        ("ex_date,amount\n2026-04-03,1\nsoon,1", "dividends.csv, line 3: the ex-date must be"),
        ("ex_date,amount\n04/03/2026,1", "line 2: .*date_order"),
        ("ex_date,amount\n2026-04-03,-1", "line 2: '-1' cannot be a dividend"),
        ("ex_date,amount\n2026-04-03,", "line 2: the amount is missing"),
        ("ex_date,amount\n2026-01-02,1\n2026-02-02,1\n2026-04-03,1,25", "line 4: .*more cells"),
        ("ticker,ex_date,amount\n,2026-04-03,1", "line 2: the ticker is missing"),
        (BY_TICKER, "several tickers.*columns=.*underlying"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(file, text, words):
    with pytest.raises(snell.InputError, match=words):
        snell.chain(chain("AAA").drop(columns="ticker"), **MARKET, dividend_file=file(text))


def test_the_file_is_not_overwritten_nor_mixed_with_typed_dividends(run_snell, file, tmp_path):
    chain("AAA").to_csv(source := tmp_path / "in.csv", index=False)
    command = ["chain", source, *OPTIONS, "--dividend-file", path := file(BY_TICKER)]
    run_snell(*command, "--dividend", "2026-04-03:1").assert_refused("not both")
    assert run_snell(*command, "-o", path).status != 0
    assert path.read_text() == BY_TICKER


@pytest.mark.parametrize(
    ("option", "words"),
    [({"spot": 100}, "one spot is"), ({"dividends": OWN["AAA"]}, "the same dividends are")],
)
def test_an_option_for_one_stock_warns_in_a_chain_of_several(option, words):
    with limited(CHUNK_ROWS=2), pytest.warns(UserWarning, match=f"{words} used for 2 underlyings"):
        snell.chain(chain("AAA", "AAA", "AAA", "ZZZ"), **MARKET, **option)
    with warnings.catch_warnings(action="error"):
        snell.chain(chain("SPX", "SPXW", "^SPX"), **MARKET, **option)
