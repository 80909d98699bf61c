"""Time Snell against QuantLib's QdFpAmericanEngine on plain American puts; print Markdown.

    python tests/benchmarks/plain.py            # a few minutes, on a quiet machine
    python tests/benchmarks/plain.py --quick    # shows only that the script works
    python tests/benchmarks/plain.py --plot docs/figures/error-against-time.png

Errors are measured on tests/data/benchmark_grid.csv as it stands. Times are measured on the same
rows with each volatility moved by up to one part in a thousand, so that no two share a boundary.
Each time is the best of several runs, and Snell's and QuantLib's runs alternate.
"""

import argparse
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numba
import numpy as np
import QuantLib as ql

import snell

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.cases import NUMBERS, Cases, read_rows

SCHEMES = {
    "fast": ql.QdFpAmericanEngine.fastScheme,
    "accurate": ql.QdFpAmericanEngine.accurateScheme,
    "high precision": ql.QdFpAmericanEngine.highPrecisionScheme,
}
TOLS = [1e-4, *(float(f"{lead}e-{digits}") for digits in range(5, 12) for lead in (5, 2, 1))]
ONE_PUT = {"spot": 100.0, "strike": 100.0, "maturity": 1.0, "rate": 0.05, "vol": 0.2}


class QuantLibPuts:
    """One process, one engine and one option per strike and maturity; only quotes change."""

    def __init__(self, scheme, grid):
        today = ql.Date(2, 1, 2025)
        ql.Settings.instance().evaluationDate = today
        day_count = ql.Actual360()  # The grid's maturities are whole numbers of 30-day months.
        self.quotes = [ql.SimpleQuote(0.0) for _ in range(4)]
        spot, rate, dividend_yield, vol = map(ql.QuoteHandle, self.quotes)
        process = ql.BlackScholesMertonProcess(
            spot,
            ql.YieldTermStructureHandle(ql.FlatForward(today, dividend_yield, day_count)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, rate, day_count)),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(today, ql.NullCalendar(), vol, day_count)
            ),
        )
        engine = ql.QdFpAmericanEngine(process, scheme())
        self.options = {}
        for strike, maturity in set(zip(grid["strike"], grid["maturity"], strict=True)):
            expiry = today + round(360 * maturity)
            if day_count.yearFraction(today, expiry) != maturity:
                raise ValueError(f"no date is exactly {maturity} years away")
            payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
            option = ql.VanillaOption(payoff, ql.AmericanExercise(today, expiry))
            option.setPricingEngine(engine)
            self.options[strike, maturity] = option

    def pricer(self, grid):
        """A function that prices ``grid``, with all that can be prepared done beforehand."""
        set_spot, set_rate, set_yield, set_vol = (quote.setValue for quote in self.quotes)
        rows = zip(*(grid[name].tolist() for name in NUMBERS), strict=True)
        rows = [(self.options[k, t].NPV, s, r, q, vol) for s, k, t, r, q, vol in rows]

        def price():
            prices = []
            for value, spot, rate, dividend_yield, vol in rows:
                set_spot(spot)
                set_rate(rate)
                set_yield(dividend_yield)
                set_vol(vol)
                prices.append(value())
            return prices

        return price


def jittered(grid, size):
    """``size`` rows, going round the grid, each with a volatility of its own."""
    batch = {name: np.resize(column, size) for name, column in grid.items()}
    batch["vol"] *= np.random.default_rng(0).uniform(0.999, 1.001, size)
    return batch


def seconds(function, repeats=1):
    best = math.inf
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        best = min(best, time.perf_counter() - start)
    return best


def errors(prices, cases):
    """The RMS error and the worst."""
    gaps = np.asarray(prices) - cases.value
    return np.array([np.sqrt(np.mean(gaps**2)), np.abs(gaps).max()])


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|", flush=True)


def draw(theirs, ours, path):
    """Worst error against time; each is a mapping from a label to seconds and the error."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), dpi=110, layout="constrained")
    axes = figure.subplots()
    for name, points, style in (
        ("Snell", ours, "o-"),
        ("QuantLib QdFpAmericanEngine", theirs, "s-"),
    ):
        times, worst = np.array(list(points.values())).T
        axes.loglog(1e6 * times, worst, style, label=name)
        for label, time_, error in zip(points, 1e6 * times, worst, strict=True):
            if label != "tol=1e-10":  # It would cover the next.
                axes.annotate(label, (time_, error), (6, 4), textcoords="offset points", size=8)
    axes.set(xlabel="microseconds a price, one thread", ylabel="worst error (strike 100)")
    axes.margins(x=0.18, y=0.07)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left", frameon=False)
    figure.savefig(path)


def compare(cases, grid, timed, plot):
    """Each QuantLib scheme, and Snell at the loosest tol that is no less accurate."""
    size = len(cases.value)
    ours = {tol: errors(snell.price("put", **grid, tol=tol, workers=1), cases) for tol in TOLS}

    def row(name, elapsed, rms_and_worst, ratio=""):
        return [name, f"{1e6 * elapsed / size:,.2f}", *(f"{e:.1e}" for e in rms_and_worst), ratio]

    rows, their_points, our_points = [], {}, {}
    for name, scheme in SCHEMES.items():
        puts = QuantLibPuts(scheme, grid)
        theirs = errors(puts.pricer(grid)(), cases)
        matched = next((tol for tol in TOLS if (ours[tol] <= theirs).all()), None)
        tol = matched or TOLS[-1]
        their_run = puts.pricer(timed)
        our_run = partial(snell.price, "put", **timed, tol=tol, workers=1)
        their_time = our_time = math.inf
        for _ in range(5):
            our_time = min(our_time, seconds(our_run, 5))
            their_time = min(their_time, seconds(their_run))
            our_time = min(our_time, seconds(our_run, 5))
            if their_time > 10:  # long enough to be steady
                break
        ratio = f"**{their_time / our_time:,.0f}x**" if matched else "accuracy not matched"
        rows.append(row(f"QuantLib, {name}", their_time, theirs))
        rows.append(row(f"Snell, `tol={tol:.0e}`", our_time, ours[tol], ratio))
        their_points[name] = their_time / size, theirs[1]
    header = ["pricer", "microseconds a price", "RMS error", "worst error"]
    print_table(f"Against QuantLib: {size:,} puts, one thread", [*header, "speed-up"], rows)

    rows = []
    for tol in TOLS[::3]:
        elapsed = seconds(partial(snell.price, "put", **timed, tol=tol, workers=1), 3)
        rows.append(row(f"`{tol:.0e}`", elapsed, ours[tol])[:-1])
        our_points[f"tol={tol:.0e}"] = elapsed / size, ours[tol][1]
    print_table("Snell at each tolerance", ["`tol`", *header[1:]], rows)
    if plot:
        draw(their_points, our_points, plot)
    return their_points["fast"][0]


def memory_megabytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(field))


def large_batch(grid, size):
    """Seconds, and peak megabytes beyond inputs and output (Linux only). Wants a new process."""
    snell.price("put", **grid)
    batch = jittered(grid, size)
    if sys.platform != "linux":
        return seconds(partial(snell.price, "put", **batch)), math.nan
    Path("/proc/self/clear_refs").write_text("5")  # Start this process's peak afresh.
    before = memory_megabytes("VmRSS")
    elapsed = seconds(partial(snell.price, "put", **batch))
    return elapsed, memory_megabytes("VmHWM") - before - 8 * size / 1e6


def start_up():
    """Seconds for `snell price` with an empty cache, what it said, and seconds afterwards."""
    options = [f"--{name}={value}" for name, value in ONE_PUT.items()]
    command = [sys.executable, "-m", "snell", "price", "put", *options]
    said = []
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}

        def run():
            done = subprocess.run(command, env=environment, capture_output=True, check=True)
            said.append(b"compiling" in done.stderr.lower())

        first = seconds(run)
        environment["SNELL_KERNELS"] = "compiled"  # so that the next run fills the cache
        return first, said[0], seconds(run, 3)


def other_figures(grid, timed, quantlib_fast, largest):
    rows = []

    batch = jittered(grid, largest // 20)
    runs = [partial(snell.price, "put", **batch, workers=workers) for workers in (1, 2)]
    one, two = np.min([[seconds(run) for run in runs] for _ in range(5)], axis=0)
    rows.append([f"two threads against one, {largest // 20:,} options", f"{one / two:.2f}x"])

    scalars = [
        {name: column[row].item() for name, column in timed.items()}
        for row in range(len(timed["vol"]))
    ]
    each = seconds(lambda: [snell.price("put", **one) for one in scalars], 5) / len(scalars)
    beside = f"QuantLib's fast scheme: {1e6 * quantlib_fast:.1f}"
    rows.append(
        ["one scalar call, mean over the grid", f"{1e6 * each:.1f} microseconds ({beside})"]
    )

    for size in (largest // 10, largest):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            elapsed, megabytes = pool.submit(large_batch, grid, size).result()
        rows.append(
            [
                f"{size:,} options, every core",
                f"{elapsed:.2f} s ({1e6 * elapsed / size:.2f} microseconds each), "
                f"{megabytes:.0f} MB beyond inputs and output",
            ]
        )

    first, announced, later = start_up()
    notice = "says" if announced else "does NOT say"
    rows.append(["first `snell price` after install", f"{first:.1f} s; {notice} it is compiling"])
    rows.append(["`snell price` in a new process afterwards", f"{later:.2f} s"])
    print_table("Other figures, at the default `tol`", ["measure", "result"], rows)


def describe_machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    fields = {key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines)}
    vectors = [name for name in ("avx2", "avx512f") if name in fields.get("flags", "").split()]
    hardware = [fields.get("model name", platform.machine()), *vectors, f"{os.cpu_count()} cores"]
    modules = {"NumPy": np, "Numba": numba, "QuantLib": ql}
    software = [f"{name} {module.__version__}" for name, module in modules.items()]
    return f"{', '.join(hardware)}; Python {platform.python_version()}, {', '.join(software)}."


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="use few rows and small batches")
    parser.add_argument("--plot", metavar="PNG", help="draw error against time")
    arguments = parser.parse_args()
    quick = arguments.quick

    cases = Cases.from_rows(read_rows("benchmark_grid")[:: 47 if quick else 1])
    grid = {name: cases.contracts[name] for name in NUMBERS}
    timed = jittered(grid, len(cases.value))
    print(describe_machine())
    their_fast = compare(cases, grid, timed, arguments.plot)
    other_figures(grid, timed, their_fast, 100_000 if quick else 10_000_000)


if __name__ == "__main__":
    main()
