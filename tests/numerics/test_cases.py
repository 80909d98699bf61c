"""Known prices (see tests/data/README.md), through the function and through the command."""

import csv
import io

import pytest

import snell
from support.cases import DATA, Cases, is_plain, plain_cases, read_rows

PLAIN_ROWS = {"benchmark_grid": 4495, "plain": 400, "published": 23, "edges": 7}


@pytest.mark.parametrize("tol", [10.0**-digits for digits in range(4, 12)], ids="{:.0e}".format)
@pytest.mark.parametrize("table", PLAIN_ROWS)
def test_batch_is_within_tolerance(table, tol):
    cases = plain_cases(table)
    assert len(cases.value) == PLAIN_ROWS[table]
    assert cases.misses(snell.price(**cases.contracts, tol=tol), tol) == []


@pytest.mark.parametrize("table", ["plain", "published", "edges"])
def test_scalar_calls_are_within_the_default_tolerance(table):
    cases = plain_cases(table)
    prices = [snell.price(**cases.contract(row)) for row in range(len(cases.value))]
    assert cases.misses(prices, 1e-6) == []


@pytest.mark.parametrize("tol", [1e-6, 1e-9])
@pytest.mark.parametrize("table", PLAIN_ROWS)
def test_chain_prices_the_plain_rows_and_misprices_none(run_snell, table, tol):
    status, out, _ = run_snell("chain", DATA / f"{table}.csv", "--tol", tol)
    rows = list(csv.DictReader(io.StringIO(out)))
    assert status == 0
    assert len(rows) == len(read_rows(table))
    assert {row["status"] for row in rows if is_plain(row)} == {"ok"}
    assert all(bool(row["model_price"]) == (row["status"] == "ok") for row in rows)
    priced = [row for row in rows if row["model_price"]]
    assert Cases.from_rows(priced).misses([float(row["model_price"]) for row in priced], tol) == []
