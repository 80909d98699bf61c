"""Dividends, exercise rights, caps and curves as text, in options and in cells."""

import csv
import io
import json
import math
from statistics import NormalDist

import pytest
from hypothesis import given
from hypothesis import strategies as st

import snell
from snell._contracts.text_schedules import PARSERS
from support.cases import read_rows

BASE = {"kind": "call", "spot": "100", "strike": "100", "maturity": "1", "rate": "5%", "vol": "20%"}


def options(terms):
    words = [terms["kind"]]
    for name, text in terms.items():
        if name == "cap_automatic":
            words += ["--cap-automatic"]
        elif name == "dividends":
            words += [word for item in text.split(";") for word in ("--dividend", item)]
        elif name != "kind":
            words += [f"--{name.replace('_', '-')}", text]
    return words


@pytest.fixture
def chain(run_snell, tmp_path):
    def run(*table):
        with (tmp_path / "in.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list({name: 0 for row in table for name in row}))
            writer.writeheader()
            writer.writerows(table)
        outcome = run_snell("chain", tmp_path / "in.csv")
        assert outcome.status == 0
        return list(csv.DictReader(io.StringIO(outcome.out))), outcome.err

    return run


@pytest.mark.parametrize(
    ("table", "index"),
    [("dividends", index) for index in (2, 16, 20, 23, 24, 25)]
    + [("caps_and_windows", index) for index in (0, 8, 16, 18)],
)
def test_options_give_the_known_price(run_snell, table, index):
    row = {name: text for name, text in read_rows(table)[index].items() if text}
    value, within, _ = float(row.pop("value")), float(row.pop("within")), row.pop("source")
    price = json.loads(run_snell("price", *options(row), "--json").out)["price"]
    assert price == pytest.approx(value, abs=1e-6 * max(float(row["spot"]), 100) + within)


JUMP = snell.Jump([-0.1, 0.05], [1 / 3, 2 / 3])
SPELLINGS = [
    (
        {"dividends": " 0.75 : 2 % ;0.25:1.5"},
        {"dividends": [(0.25, 1.5), snell.Proportional(0.75, 0.02)]},
    ),
    (
        {"dividends": "0.5:0", "jump": "-10%:1/3;5%:2/3"},
        {"dividends": [snell.Cash(0.5, 0, jump=JUMP)]},
    ),
    (
        {"dividends": "0.5:4", "dividend_model": "Escrowed"},
        {"dividends": [(0.5, 4)], "dividend_model": "escrowed"},
    ),
    ({"kind": "put", "exercise": "0.5"}, {"exercise": snell.Bermudan([0.5])}),
    (
        {"kind": "put", "exercise": "0.2;0.7:inf;"},
        {"exercise": snell.Windows([(0.2, 0.2), (0.7, 1)])},
    ),
    ({"cap": "120"}, {"cap": 120}),
    ({"cap": "130"}, {"cap": 130}),
    ({"cap": "inf", "cap_growth": "3%"}, {}),
    ({"kind": "put", "cap": "inf"}, {}),
    ({"cap": "120", "cap_growth": "3%"}, {"cap": snell.Cap(120, 0.03)}),
    (
        {"cap": "120", "cap_growth": "9%", "cap_automatic": "TRUE"},
        {"cap": snell.Cap(120, 0.09, True)},
    ),
    ({"kind": "put", "rate": "0.5:3%;1:4%"}, {"rate": snell.Curve([0.5, 1], [0.03, 0.04])}),
    ({"dividend_yield": "0.5:0;inf:0.1"}, {"dividend_yield": snell.Curve([0.5, 1], [0, 0.1])}),
    ({"vol": "0.5:10%;1:30%"}, {"vol": snell.Curve([0.5, 1], [0.1, 0.3])}),
    ({}, {}),
]


def meant(texts, keywords):
    terms = {"spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "vol": 0.2} | keywords
    return pytest.approx(snell.price((BASE | texts)["kind"], **terms), abs=2e-4)


@pytest.mark.parametrize(("texts", "keywords"), SPELLINGS, ids=[str(t) for t, _ in SPELLINGS])
def test_an_option_means_its_keyword(run_snell, texts, keywords):
    status, out, err = run_snell("price", *options(BASE | texts))
    assert (status, float(out), err) == (0, meant(texts, keywords), "")


def test_cells_mean_the_same_in_one_table_and_in_its_output(chain):
    rows, _ = chain(*(BASE | texts for texts, _ in SPELLINGS))
    assert [float(row["model_price"]) for row in rows] == [meant(*each) for each in SPELLINGS]
    assert rows[1]["jump"].startswith("'-")  # so that a spreadsheet does not run it
    assert chain(*rows)[0] == rows


def test_curves_give_black_and_scholes_at_their_averages(run_snell):
    curves = {"rate": "0.5:3%;1:7%", "vol": "0.5:10%;1:70%", "exercise": "european"}
    normal = NormalDist().cdf  # The mean rate is 5%, and the mean variance that of 50%.
    value = 100 * normal(0.35) - 100 * math.exp(-0.05) * normal(-0.15)
    assert float(run_snell("price", *options(BASE | curves)).out) == pytest.approx(value, abs=2e-4)


def test_a_row_without_a_cap_keeps_the_plain_tolerances(chain):
    rows, _ = chain(*(BASE | {"cap": cap, "tol": "1e-11"} for cap in ("", "inf")))
    assert [float(row["model_price"]) for row in rows] == [pytest.approx(10.450583572186)] * 2


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({"dividends": "1.5"}, ["time:amount", "1.5"]),
        ({"dividends": "0.5:a"}, ["time:amount", "0.5:a"]),
        ({"dividends": "3/15:1"}, ["time:amount", "3/15"]),
        ({"dividends": "0.2:1,0.5:1"}, ["time:amount"]),
        ({"dividends": "5%:1"}, ["time:amount"]),
        ({"dividends": "0.5:-1"}, ["amount", "0.5:-1"]),
        ({"dividends": "0.5:120%"}, ["fraction", "120%"]),
        ({"dividends": "0.5:2%", "dividend_model": "escrowed"}, ["escrowed"]),
        ({"dividend_model": "forward"}, ["dividend_model", "forward"]),
        ({"jump": "-0.1:0.5;0.1:0.5"}, ["jump", "dividends"]),
        ({"dividends": "0.5:1", "jump": "0.1:1"}, ["mean"]),
        ({"dividends": "0.5:1", "jump": "0:1/0"}, ["value:probability"]),
        ({"exercise": "0.7:0.3"}, ["closes"]),
        ({"exercise": "0:0.3:1"}, ["open:close"]),
        ({"exercise": ";"}, ["open:close"]),
        ({"cap": "0"}, ["cap", "positive"]),
        ({"cap": "120", "kind": "put"}, ["calls only"]),
        ({"cap_growth": "1%"}, ["cap_growth needs a cap"]),
        ({"cap_automatic": "true"}, ["cap_automatic needs a cap"]),
        ({"rate": "1:3%;0.5:4%"}, ["rate", "increasing"]),
        ({"rate": "0.5:3%;4%"}, ["rate", "time:value"]),
        ({"vol": "0.5:20%;1:-20%"}, ["vol", "negative"]),
    ],
    ids=str,
)
def test_bad_terms_are_refused_and_never_ignored(run_snell, chain, texts, words):
    run_snell("price", *options(BASE | texts)).assert_refused(*words)
    (bad, good), _ = chain(BASE | texts, BASE)
    assert (bad["model_price"], good["status"]) == ("", "ok")
    assert all(word in bad["status"] for word in words)


@pytest.mark.parametrize("texts", [{"rate": "0.5:3%;1:4"}, {"cap": "120", "cap_growth": "4"}])
def test_a_missing_percent_sign_is_pointed_out(run_snell, chain, texts):
    assert "write 4%" in run_snell("price", *options(BASE | texts)).err
    assert "write 4%" in chain(BASE | texts)[1]


@given(st.sampled_from(list(PARSERS)), st.text() | st.text("0123456789.:;%-/e' inf", max_size=16))
def test_any_text_is_read_or_refused_on_one_line(name, text):
    try:
        assert PARSERS[name](name, text) == PARSERS[name](name, f" {text} ")
    except snell.InputError as error:
        assert len(str(error).splitlines()) == 1
