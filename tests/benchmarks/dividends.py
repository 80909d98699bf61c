"""Time Snell against QuantLib's FdBlackScholesVanillaEngine with cash dividends; print Markdown.

    python tests/benchmarks/dividends.py            # under a minute, on a quiet machine
    python tests/benchmarks/dividends.py --quick    # shows only that the script works

The contracts are the first 14 rows of tests/data/dividends.csv, each priced by its own call on one
thread. QuantLib's grid is refined until its worst error is near 1e-4. Its time is from one run, and
Snell's is the best of several, before and after.
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import QuantLib as ql

import snell

sys.path.insert(0, str(Path(__file__).parents[1]))
from plain import describe_machine, errors, print_table, seconds

from support.cases import Cases, keywords, read_rows

# Time steps, and points.
GRIDS = [(100, 100), (400, 400), (1600, 800), (3200, 1600), (4000, 2000), (6400, 3200)]
NEAR_ENOUGH = 1.25e-4
TOLS = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
DAYS = 1000  # to a year: every date in the table is a whole number of these
QUARTERS = [0.1, 0.35, 0.6, 0.85, 1.1, 1.35, 1.6, 1.85]


def quantlib_pricer(terms, steps, points):
    """A function that prices the contract. Time is rescaled, so that every date is exact."""
    today = ql.Date(2, 1, 2025)
    ql.Settings.instance().evaluationDate = today
    day_count, stretch = ql.Actual365Fixed(), DAYS / 365

    def date(years):
        if round(years * DAYS) / DAYS != years:
            raise ValueError(f"no date is exactly {years} years away")
        return today + round(years * DAYS)

    def curve(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate / stretch, day_count))

    vol = ql.BlackConstantVol(today, ql.NullCalendar(), terms["vol"] / stretch**0.5, day_count)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(terms["spot"])),
        curve(terms["dividend_yield"]),
        curve(terms["rate"]),
        ql.BlackVolTermStructureHandle(vol),
    )
    dividends = [ql.FixedDividend(each.amount, date(each.time)) for each in terms["dividends"]]
    kind = ql.Option.Call if terms["kind"] == "call" else ql.Option.Put
    exercise = ql.AmericanExercise(today, date(terms["maturity"]))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, terms["strike"]), exercise)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, steps, points))
    return option.NPV


def compare(rows, grids):
    cases, contracts = Cases.from_rows(rows), [keywords(row) for row in rows]

    def ours(tol):
        return [snell.price(**terms, tol=tol, workers=1) for terms in contracts]

    def row(name, elapsed, misses, ratio=""):
        return [name, f"{1e3 * elapsed / len(rows):,.3f}", *(f"{e:.1e}" for e in misses), ratio]

    our_errors = {tol: errors(ours(tol), cases) for tol in TOLS}
    before = {tol: seconds(partial(ours, tol), 10) for tol in TOLS}
    table = []
    for steps, points in grids:
        pricers = [quantlib_pricer(terms, steps, points) for terms in contracts]
        start = time.perf_counter()
        prices = [pricer() for pricer in pricers]
        their_time, theirs = time.perf_counter() - start, errors(prices, cases)
        table.append(row(f"QuantLib, {steps:,} steps x {points:,} points", their_time, theirs))
        if theirs[1] <= NEAR_ENOUGH:
            break
    for tol in TOLS:
        elapsed = min(before[tol], seconds(partial(ours, tol), 10))
        matched = (our_errors[tol] <= theirs).all()
        ratio = f"**{their_time / elapsed:,.1f}x**" if matched else "less accurate"
        table.append(row(f"Snell, `tol={tol:.0e}`", elapsed, our_errors[tol], ratio))
    header = ["pricer", "milliseconds a price", "RMS error", "worst error", "against the last grid"]
    print_table(f"Against QuantLib: {len(rows)} contracts, one thread", header, table)


def make_chain(size):
    """Calls and puts on one stock, each with a volatility of its own."""
    random = np.random.default_rng(0)
    return {
        "kind": np.resize(["put", "call"], size),
        "spot": 100.0,
        "strike": random.uniform(80, 120, size),
        "maturity": random.choice([0.25, 0.5, 1.0, 2.0], size),
        "rate": 0.04,
        "vol": random.uniform(0.15, 0.5, size),
    }


def best_of(run, budget=1.0):
    """The best time of as many runs as fit the budget, and at least one."""
    first = seconds(run)
    return min(first, seconds(run, min(int(budget / first), 20)))


def time_chain(size):
    chain, table = make_chain(size), []
    for workers, threads in ((1, "one thread"), (None, "every core")):
        run = partial(snell.price, **chain, dividends=[(t, 1.0) for t in QUARTERS], workers=workers)
        elapsed = best_of(run)
        table.append([threads, f"{elapsed:.3f}", f"{1e3 * elapsed / size:.3f}"])
    title = f"A chain of {size:,} contracts on one quarterly schedule, `tol=1e-06`"
    print_table(title, ["workers", "seconds", "milliseconds a price"], table)


def time_proportional(size):
    puts = make_chain(size) | {"kind": "put", "maturity": 2.0, "workers": 1}
    plain, table = best_of(partial(snell.price, **puts)), []
    for count in (1, 2, 4, 8):
        dividends = [snell.Proportional(2 * (i + 0.4) / count, 0.01) for i in range(count)]
        multiple = best_of(partial(snell.price, **puts, dividends=dividends), 0.5) / plain
        table.append([str(count), f"{multiple:,.1f}", f"{multiple / (count + 1):,.1f}"])
    title = (
        f"Proportional dividends: {size} puts, {1e6 * plain / size:.1f} microseconds each without"
    )
    print_table(title, ["dividends, d", "cost in plain prices", "over d + 1"], table)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="use few rows and coarse grids")
    quick = parser.parse_args().quick

    print(describe_machine())
    compare(read_rows("dividends")[: 3 if quick else 14], GRIDS[:2] if quick else GRIDS)
    time_chain(20 if quick else 1000)
    time_proportional(8 if quick else 128)


if __name__ == "__main__":
    main()
