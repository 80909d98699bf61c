"""Rows a second and peak memory of `snell chain` on large files of plain options; print Markdown.

    python tests/benchmarks/chain.py [LARGEST]    # 10,000,000 by default; Linux; needs 4 GB of disk

Each run is a new process, on every core. The share outside the kernels is the part of its processor
time that is not spent in the solving tasks: starting, reading, parsing and writing.
"""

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
MARKET = ["--date", "2026-03-02", "--rate", "4%", "--dividend-yield", "1.5%"]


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


def write(path, size):
    writer = csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter
    with writer(path, quotes(1, 0).schema) as file:
        for start in range(0, size, 250_000):
            file.write_table(quotes(min(250_000, size - start), start))


def run(folder, suffix, size):
    source, target = folder / f"in{suffix}", folder / f"out{suffix}"
    write(source, size)
    command = [sys.executable, "-c", MEASURED, "chain", source, "-o", target, *MARKET]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, *map(float, done.stdout.split())


if __name__ == "__main__":
    largest = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    print("| in and out | rows | seconds | rows a second | peak memory | outside the kernels |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        run(Path(name), ".csv", 1000)  # to compile
        for suffix, label in ((".csv", "CSV"), (".parquet", "Parquet")):
            for size in (largest // 10, largest):
                seconds, outside, megabytes = run(Path(name), suffix, size)
                figures = (
                    f"{seconds:.1f} | {size / seconds:,.0f} | {megabytes:.0f} MB | {outside:.0%}"
                )
                print(f"| {label} | {size:,} | {figures} |", flush=True)
