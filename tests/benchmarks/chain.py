"""Rows a second and peak memory of `snell chain` on large files; print Markdown.

    python tests/benchmarks/chain.py [LARGEST]    # 10,000,000 by default; Linux; needs 4 GB of disk
    python tests/benchmarks/chain.py --dividends [ROWS]    # 1,000,000 by default

The first has plain options. The second has 500 stocks, each with its own dividends in a column.

Each run is a new process, on every core. The share outside the kernels is the part of its processor
time that is not spent in the solving tasks: starting, reading, parsing and writing.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

import snell

MEASURED = """
import resource, sys, time
from snell._chain.run import pool
from snell._cli import main

def timed(task, solve=pool.solve):
    start = time.thread_time()
    answers = solve(task)
    solving.append(time.thread_time() - start)
    return answers

solving, pool.solve = [], timed
assert main(sys.argv[1:]) == 0
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(1 - sum(solving) / time.process_time(), int(peak) * 1024 / 1e6)
"""
PLAIN_MARKET = ["--date", "2026-03-02", "--rate", "4%", "--dividend-yield", "1.5%"]
STOCKS, QUARTERS, MONDAY = 500, 9, np.datetime64("2026-03-02")


def quotes(size, seed):
    """Quotes to a tenth of a cent, no two with the same volatility."""
    random = np.random.default_rng(seed)
    days, kind = random.integers(1, 730, size), random.choice(["call", "put"], size)
    terms = {
        "spot": random.uniform(90, 110, size).round(2),
        "strike": random.integers(70, 130, size),
    }
    market = {"rate": 0.04, "dividend_yield": 0.015, "vol": random.uniform(0.1, 0.6, size)}
    mid = snell.price(kind, **terms, **market, maturity=days / 365)
    expiry = (np.datetime64("2026-03-02") + days).astype(str)
    sides = {"bid": (0.99 * mid).round(3), "ask": (1.01 * mid + 0.001).round(3)}
    return pa.table({"type": kind, "expiry": expiry, **terms, **sides})


def quotes_with_dividends(size, seed):
    """A week's quotes in no order, on stocks that pay 0.5% to 5% a year, in cash each quarter.

    Expiries are Fridays up to two years away, more of them near than far. Strikes are within two
    standard deviations of the spot, and quotes are to a cent.
    """
    stocks = np.random.default_rng(0)
    spots = np.exp(stocks.uniform(np.log(20), np.log(500), STOCKS)).round(2)
    amounts = (spots * stocks.uniform(0.005, 0.05, STOCKS) / 4).round(2)
    vols = stocks.uniform(0.15, 0.6, STOCKS)
    first = np.busday_offset(MONDAY, stocks.integers(0, 65, STOCKS))
    ex_dates = first + 91 * np.arange(QUARTERS)[:, None]
    cells = [";".join(f"{day}:{amounts[i]}" for day in ex_dates[:, i]) for i in range(STOCKS)]

    random = np.random.default_rng(seed + 1)
    stock, kind = random.integers(0, STOCKS, size), random.choice(["call", "put"], size)
    date = MONDAY + random.integers(0, 5, size)
    expiry = MONDAY + 4 + 7 * np.ceil(103 * random.uniform(size=size) ** 2).astype(int)
    maturity, vol = (
        (expiry - date).astype(float) / 365,
        vols[stock] * random.uniform(0.8, 1.2, size),
    )
    spot = (spots[stock] * (1 + 0.01 * np.sin(stock + date.astype(int)))).round(2)
    strike = (2 * spot * np.exp(random.uniform(-2, 2, size) * vol * maturity**0.5)).round() / 2
    paid = [((days[stock] - date).astype(float) / 365, amounts[stock]) for days in ex_dates]
    terms = {"spot": spot, "strike": strike}
    mid = snell.price(
        kind, **terms, maturity=maturity, rate=0.04, vol=vol, dividends=paid, tol=1e-5
    )
    return pa.table(
        {
            "ticker": np.char.add("S", stock.astype(str)),
            "date": date.astype(str),
            "type": kind,
            "expiry": expiry.astype(str),
            **terms,
            "bid": (0.99 * mid).round(2),
            "ask": (1.01 * mid + 0.01).round(2),
            "dividends": pa.array(cells).take(stock),
        }
    )


def write(path, size, make):
    writer = csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter
    with writer(path, make(1, 0).schema) as file:
        for start in range(0, size, 250_000):
            file.write_table(make(min(250_000, size - start), start))


def run(folder, suffix, size, dividends):
    source, target = folder / f"in{suffix}", folder / f"out{suffix}"
    write(source, size, quotes_with_dividends if dividends else quotes)
    market = ["--rate", "4%"] if dividends else PLAIN_MARKET
    command = [sys.executable, "-c", MEASURED, "chain", source, "-o", target, *market]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, *map(float, done.stdout.split())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", type=int, nargs="?", help="the size of the largest file")
    parser.add_argument("--dividends", action="store_true", help="many stocks, with dividends")
    options = parser.parse_args()
    if options.dividends:
        runs = [(".csv", options.rows or 1_000_000)]
    else:
        largest = options.rows or 10_000_000
        runs = [(s, size) for s in (".csv", ".parquet") for size in (largest // 10, largest)]
    print("| in and out | rows | seconds | rows a second | peak memory | outside the kernels |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        run(Path(name), ".csv", min(1000, runs[0][1]), options.dividends)  # to compile
        for suffix, size in runs:
            seconds, outside, megabytes = run(Path(name), suffix, size, options.dividends)
            figures = f"{seconds:.1f} | {size / seconds:,.0f} | {megabytes:.0f} MB | {outside:.0%}"
            label = "CSV" if suffix == ".csv" else "Parquet"
            print(f"| {label} | {size:,} | {figures} |", flush=True)
