"""What is ambiguous or missing: settled by the rest of the file, by an option, or refused."""

from dataclasses import replace

import pytest

from snell import InputError
from support.chain_rows import MARKET, read, text_table

EARLY = MARKET | {"date": "2026-01-02"}
EXPIRY = MARKET | {"expiry": "2026-03-20"}


def refusal(source, **settings):
    with pytest.raises(InputError) as caught:
        read(source, **settings)
    return str(caught.value)


def puts(column, *cells, chunk_rows=1000, name="chain.csv", delimiter=","):
    lines = [f"type,strike,last,{column}", *(f"put,95,1,{cell}" for cell in cells)]
    text = "\n".join(lines).replace(",", delimiter)
    return text_table(text, chunk_rows=chunk_rows, name=name, delimiter=delimiter)


def test_an_ambiguous_date_is_refused_or_settled_by_the_option():
    table = puts("expiry", "2026-03-20", "03/04/2026")
    message = refusal(table, **EARLY)
    assert all(word in message for word in ("line 3", "'03/04/2026'", "--date-order"))
    assert read(table, **EARLY, date_order="dmy")["expiry"][1] == "2026-04-03"
    assert read(table, **EARLY, date_order="mdy")["expiry"][1] == "2026-03-04"


@pytest.mark.parametrize(
    ("table", "date", "expiry"),
    [
        (puts("expiry", *["03/04/2026"] * 40, "17/04/2026", chunk_rows=7), "2026-01-02", "04-03"),
        (puts("expiry", "03/04/2026", "04/17/2026"), "2026-01-02", "03-04"),
        (puts("expiry", "Fri 03/04/2026"), "2026-01-02", "04-03"),
        (puts("expiry", "03.04.2026"), "2026-01-02", "04-03"),
        (puts("expiry", "03/04/2026"), "2026-03-16", "04-03"),
        (puts("Expiry (dd/mm/yyyy)", "03/04/2026"), "2026-01-02", "04-03"),
        (puts("expiry,symbol", "03/04/2026,XYZ260304P00095000"), "2026-01-02", "03-04"),
        (puts("expiry,dte", "03/04/2026,91"), "2026-01-02", "04-03"),
        (puts("expiry,dte", "03/04/2026,91", "01/05/2026,119"), None, "04-03"),
        (puts("expiry,Last Trade", "03/04/2026,12/30/2025"), "2026-01-02", "03-04"),
        (puts("expiry,date", "03/04/2026,30/01/2026"), None, "04-03"),
    ],
)
def test_the_rest_of_the_file_settles_the_order(table, date, expiry):
    reading = read(table, **MARKET | {"date": date})
    assert reading["expiry"][0] == f"2026-{expiry}"
    assert not any(reading["fault"])


def test_a_later_row_that_contradicts_is_a_fault():
    table = puts("expiry", *["17/04/2026"] * 30, "04/17/2026", chunk_rows=5)
    assert "day first" in read(table, **EARLY)["fault"][-1]
    table = puts("expiry", *["2026-04-17"] * 30, "03/04/2026", chunk_rows=5)
    assert "--date-order" in read(table, **EARLY)["fault"][-1]


def test_a_column_that_is_not_needed_is_no_reason_to_refuse():
    table = puts("Last Trade,iv,iv,volume,date", '03/04/2026,25,26,"1,234",03/04/2026')
    assert read(table, **EXPIRY)["fault"] == [""]


def test_a_settled_table_is_not_surveyed_to_its_end():
    table, seen = puts("expiry", *["2026-03-20"] * 500, chunk_rows=50), []

    def chunks(skip, width):
        for chunk in table.chunks(skip, width):
            seen.append(chunk)
            yield chunk

    read(replace(table, chunks=chunks), **MARKET)
    assert len(seen) == 1 + 10


def test_one_quote_anywhere_means_solving():
    lines = ["type,strike,iv,bid,ask", *["put,95,0.2,,"] * 40, "put,95,0.2,1,2"]
    reading = read(text_table("\n".join(lines), chunk_rows=5), **EXPIRY)
    assert reading["fault"] == ["no_quote"] * 40 + [""]


def marked(*rows, delimiter=";"):
    lines = [delimiter.join(row) for row in [("type", "strike", "last", "other"), *rows]]
    return text_table("\n".join(lines), delimiter=delimiter, chunk_rows=3)


@pytest.mark.parametrize(
    ("table", "strike"),
    [
        (marked(("put", "1,234", "1.5", "")), 1234),
        (marked(("put", "1,234", "1,5", "")), 1.234),
        (marked(("put", "1.234", "0,125", "")), 1234),
        (marked(("put", "1.234", "1", "2,5 %")), 1234),
        (marked(("put", "1.234", "1", ""), delimiter=","), 1.234),
        (marked(*[("put", "1,234", "1", "")] * 30, ("put", "1,234.5", "1", "")), 1234),
        (marked(("put", "1,234", "1", "XYZ260320P01234000")), 1234),
    ],
)
def test_the_rest_of_the_file_settles_the_decimal_mark(table, strike):
    assert read(table, **EXPIRY)["strike"][0] == strike


def test_an_ambiguous_number_is_refused_or_settled_by_the_option():
    table = marked(("put", "95", "1", ""), ("put", "1,234", "1", ""))
    message = refusal(table, **EXPIRY)
    assert all(word in message for word in ("line 3", "'1,234'", "--decimal"))
    assert read(table, **EXPIRY, decimal="point")["strike"] == [95, 1234]
    assert read(table, **EXPIRY, decimal="comma")["strike"] == [95, 1.234]
    mixed = marked(("put", "95,5", "1,5", ""), ("put", "95.5", "1", ""))
    assert "'95.5' is no number with a decimal comma" in read(mixed, **EXPIRY)["fault"][1]


def vols(heading, *cells):
    return [f"type,strike,{heading}", *(f"put,95,{cell}" for cell in cells)]


def test_the_unit_of_a_volatility():
    message = refusal(vols("iv", "25", "30"), **EXPIRY)
    assert all(word in message for word in ("line 2", "'25'", "--vol-unit"))
    assert read(vols("iv", "25"), **EXPIRY, vol_unit="percent")["vol"] == [0.25]
    assert read(vols("iv", "25"), **EXPIRY, vol_unit="decimal")["vol"] == [25]
    assert read(vols("IV (%)", "25", "0.5"), **EXPIRY)["vol"] == [0.25, 0.005]
    assert read(vols("iv", "25", "30%"), **EXPIRY)["vol"] == [0.25, 0.3]
    assert read(vols("iv", "0.25", "30%"), **EXPIRY)["vol"] == [0.25, 0.3]
    reading = read(vols("iv", "3.5", "0.5", "0.4", "0.3", "25"), **EXPIRY)
    assert (reading["vol"][0], reading["fault"][:4]) == (3.5, [""] * 4)
    assert "'25'" in reading["fault"][4]


def test_the_unit_of_a_rate():
    settings = EXPIRY | {"rate": None}
    assert "rate '4.5' has no unit" in refusal(puts("rate", "4.5"), **settings)
    reading = read(puts("rate,div_yield", "4.5,0.15"), **settings, vol_unit="percent")
    assert (reading["rate"], reading["dividend_yield"]) == ([0.045], [0.0015])
    assert read(puts("rate", "0.045"), **settings, vol_unit="percent")["rate"] == [0.045]
    assert "--rate replaces the column 'rate'" in read(puts("rate", "4.5"), **EXPIRY).notes


def test_the_scale_of_strikes():
    lines = ["type,strike,last", "put,95000,1"]
    message = refusal(lines, **EXPIRY)
    assert all(word in message for word in ("line 2", "'95000'", "--strike-scale"))
    assert read(lines, **EXPIRY, strike_scale=1000)["strike"] == [95]
    assert read(lines, **EXPIRY, strike_scale=1)["strike"] == [95000]
    assert read(["symbol,strike,last", "XYZ260320P00095000,95000,1"], **MARKET)["strike"] == [95]
    assert read(["type,strike_price,last", "put,95,1"], **EXPIRY)["strike"] == [95]


def test_everything_missing_is_named_in_one_error():
    message = refusal(["a,b", "1,2"])
    options = ("spot", "date", "rate", "expiry", "kind", "column strike=", "column bid=")
    assert all(f"--{option}" in message for option in options)
    assert "'a', 'b'" in message


@pytest.mark.parametrize(
    "table",
    [
        puts("expiry,lastTradeDate", "2026-03-20,2026-03-02 15:00:00+00:00"),
        puts("expiry,Time", "2026-03-20,02/27/26"),
        puts("expiry", "2026-03-20", name="xyz_2026-03-20.csv"),
        text_table("Ex-dividend date: 2026-02-10\ntype,strike,last,expiry\nput,95,1,2026-03-20"),
    ],
)
def test_other_dates_are_not_the_quotes(table):
    assert "(--date)" in refusal(table, spot=100, rate=0.04)


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("xyz_puts_2026-03-20_20260302.csv", None),
        ("xyz-puts-exp-2026-03-20-02-03-2026.csv", "2026-03-02"),
        ("XYZ puts 20Mar2026.csv", "2026-03-02"),
    ],
)
def test_a_files_name(name, date):
    reading = read(text_table("strike,last\n95,1", name=name), **MARKET | {"date": date})
    assert (reading["kind"], reading["maturity"]) == (["put"], [18 / 365])


def test_an_ambiguous_name_is_refused():
    table = puts("expiry", "2026-06-18", name="xyz-03-02-2026.csv")
    assert "--date-order" in refusal(table, spot=100, rate=0)
    assert read(table, spot=100, rate=0, date_order="mdy")["maturity"] == [108 / 365]


@pytest.mark.parametrize(
    "titles",
    [
        ["Spot,1234.5", "Date,2026-03-02", "Expiry,2026-03-20", "Rate,4%"],
        ["Spot,Rate,As of,Expiration", "1234.5,0.04,2026-03-02,2026-03-20"],
        ["XYZ Last: 1,234.50,rate = 4%", "As of March 2, 2026", "Expires Fri 20 Mar 2026"],
        ['"LAST TRADE: $1,234.5 (AS OF MAR 2, 2026)"', "Risk-free rate: 4 %", "20 MAR 26 (18)"],
    ],
)
def test_titles(titles):
    (row,) = read([*titles, "type,strike,last", "put,1200,1"]).rows.itertuples()
    assert (row.spot, row.rate, row.expiry, row.maturity) == (1234.5, 0.04, "2026-03-20", 18 / 365)


@pytest.mark.parametrize(
    "title", ["Rows,250", "S&P 500 options", "Strike price: 95", "Last trade: 03/02/2026"]
)
def test_other_numbers_are_not_the_spot(title):
    assert "(--spot)" in refusal([title, "type,strike,last", "put,95,1"], **EXPIRY | {"spot": None})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"spot": -1}, "spot must be a positive number"),
        ({"spot": [1, 2]}, "spot must be a number"),
        ({"rate": float("nan")}, "rate must be finite"),
        ({"date": "yesterday"}, "date must be a date"),
        ({"date": "2026-03-02 10:00 XYZ"}, "date must be a date"),
        ({"expiry": "03/04/2026"}, "--date-order"),
        ({"kind": "both"}, "kind must be call or put"),
        ({"exercise": "asian"}, "exercise must be"),
        ({"dividend_model": "forward"}, "spot or escrowed"),
        ({"dividends": ["1.75"]}, "date:amount"),
        ({"dividends": ["2026-02-30:1"]}, "date:amount"),
        ({"dividends": ["2026-03-10:-1"]}, "at least 0"),
        ({"dividends": ["03/04/2026:1"]}, "--date-order"),
        ({"dividends": ["0.5:1"] * 10_001}, "at most 10,000"),
        ({"date_order": "ymd"}, "dmy or mdy"),
        ({"vol_unit": "bp"}, "decimal or percent"),
        ({"decimal": "dot"}, "point or comma"),
        ({"strike_scale": 0}, "positive"),
        ({"columns": {"bidd": "a"}}, "did you mean bid?"),
        ({"columns": {"bid": "b"}}, "there is no column 'b'"),
        ({"columns": {"bid": "last", "ask": "last"}}, "both bid and ask"),
        ({"columns": {"bid": "a"}}, "columns 4 and 5 are both 'a'"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_setting(settings, words):
    assert words in refusal(puts("a,a", "1,2"), **EXPIRY | settings)


def test_two_columns_for_one_role():
    table, settings = puts("spot,Spot", "100,101"), EXPIRY | {"spot": None}
    assert "columns 4 and 5 are both spot" in refusal(table, **settings)
    assert read(table, **settings, columns={"spot": "5"})["spot"] == [101]
