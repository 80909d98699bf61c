"""Time `snell.implied_vol` against QuantLib, and against `snell.price`; print Markdown.

    python tests/benchmarks/implied_vol.py

The quotes are the puts of tests/data/benchmark_grid.csv with a cent or more of time value, and the
errors are in volatility. Each rival gets an even sample of them. Snell gets all in one call, on one
thread, at the loosest `tol` whose RMS and worst errors on that sample are no larger.
"""

import os
from functools import partial

import numpy as np
import QuantLib as ql
from plain import NUMBERS, Cases, describe_machine, print_table, read_rows, seconds
from scipy.optimize import brentq

import snell

LOW, HIGH, ACCURACY = 0.01, 3.0, 1e-6  # the rivals' bracket, and their tolerance in volatility
TOLS = [10.0**-digits for digits in range(4, 12)]


def quantlib_put(spot, strike, maturity, rate, dividend_yield):
    """The option under the fast scheme, its process, and the quote of its volatility."""
    today, days, vol = ql.Date(2, 1, 2025), ql.Actual360(), ql.SimpleQuote(0.2)
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, dividend_yield, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(vol), days)
        ),
    )
    exercise = ql.AmericanExercise(today, today + round(360 * maturity))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise)
    option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.fastScheme()))
    return option, process, vol


def built_in(quote, option, process, vol):
    return option.impliedVolatility(quote, process, ACCURACY, 100, LOW, HIGH)


def brent(quote, option, process, vol):
    def gap(trial):
        vol.setValue(trial)
        return option.NPV() - quote

    return brentq(gap, LOW, HIGH, xtol=ACCURACY)


def errors(vols, truth):
    return np.array([np.sqrt(np.mean((vols - truth) ** 2)), np.abs(vols - truth).max()])


def against(name, solver, stride, terms, quotes, truth):
    """A row for one rival, and one for Snell."""
    sample = np.arange(0, len(quotes), stride)
    puts = [(quotes[i], *quantlib_put(*(column[i] for column in terms.values()))) for i in sample]
    found = []
    their_time = seconds(lambda: found.append([solver(*put) for put in puts]), 2) / len(sample)
    theirs = errors(np.array(found[0]), truth[sample])
    for tol in TOLS:
        run = partial(snell.implied_vol, "put", price=quotes, **terms, tol=tol, workers=1)
        ours = errors(run().vol[sample], truth[sample])
        if (ours <= theirs).all():
            break
    our_time = seconds(run, 10) / len(quotes)
    ratio = f"**{their_time / our_time:,.0f}x**" if (ours <= theirs).all() else "less accurate"
    return [
        [
            f"{name}, {len(sample)} quotes",
            f"{1e6 * their_time:,.0f}",
            *map("{:.1e}".format, theirs),
            "",
        ],
        [f"Snell, `tol={tol:.0e}`", f"{1e6 * our_time:.2f}", *map("{:.1e}".format, ours), ratio],
    ]


def cost(name, count, **shared):
    """A row with the time of a quote over the time of a price, on a random chain."""
    rng = np.random.default_rng(0)
    ranges = {
        "spot": (70, 130),
        "maturity": (0.1, 2),
        "rate": (0, 0.08),
        "dividend_yield": (0, 0.04),
    }
    terms = {key: rng.uniform(*ends, count) for key, ends in ranges.items()}
    terms |= {"kind": rng.choice(["call", "put"], count), "strike": 100, "workers": 1} | shared
    price = partial(snell.price, **terms, vol=rng.uniform(0.1, 0.6, count))
    invert = partial(snell.implied_vol, **terms, price=price())
    pricing, inverting = np.min([[seconds(price), seconds(invert)] for _ in range(5)], axis=0)
    return [name, f"{1e6 * inverting / count:,.1f}", f"{inverting / pricing:.1f}"]


def main():
    cases = Cases.from_rows(read_rows("benchmark_grid"))
    grid = cases.contracts
    floor = snell.price(**grid | {"vol": 0.0})
    kept = cases.value - floor >= 0.01
    terms = {name: grid[name][kept] for name in NUMBERS if name != "vol"}
    known = terms, cases.value[kept], grid["vol"][kept]
    print(describe_machine())
    rows = against("QuantLib, `impliedVolatility`", built_in, 29, *known)
    rows += against("Brent on QuantLib's fast scheme", brent, 3, *known)
    header = ["solver", "microseconds a quote", "RMS error", "worst error", "speed-up"]
    print_table(f"Against QuantLib: {kept.sum():,} puts, one thread", header, rows)
    rows = [
        cost("plain", 8000),
        cost("plain, `tol=1e-4`", 8000, tol=1e-4),
        cost("plain, `tol=1e-9`", 2000, tol=1e-9),
        cost("European", 8000, exercise="european"),
        cost("capped American calls", 16, kind="call", cap=150),
    ]
    print_table("Cost in prices", ["contract", "microseconds a quote", "prices a quote"], rows)
    if hasattr(os, "getloadavg"):
        print(f"\nLoad average: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
