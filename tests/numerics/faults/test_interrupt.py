"""Ctrl-C ends a call without waiting for its kernels, and is never lost."""

import _thread
import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest

import snell
from snell import _cli, _threads
from snell._engines import grid, lattice
from snell._engines.grid import today

MARKET = {"spot": 100, "maturity": 2.1, "rate": 0.05, "vol": 0.3}
DIVIDENDS = [(0.1 + quarter / 4, 1.0) for quarter in range(8)]


@pytest.fixture(autouse=True)
def usual_handler():
    """A test run that was started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


class LongKernel:
    """Stands for a kernel that Ctrl-C lands in, and that lasts until the test lets it end."""

    def __init__(self):
        self.calls, self.ended, self.release = 0, False, threading.Event()
        self.first = threading.Lock()

    def __call__(self, *arguments):
        self.calls += 1
        assert threading.current_thread() is not threading.main_thread()
        if self.first.acquire(blocking=False):
            _thread.interrupt_main()
        self.release.wait(20)
        self.ended = True
        arguments[-1][:] = 1.0
        return {}

    def finish(self):
        assert not self.ended
        self.release.set()
        deadline = time.monotonic() + 20
        while _threads.any_running() and time.monotonic() < deadline:
            time.sleep(0.01)
        assert not _threads.any_running()


@pytest.mark.parametrize(("size", "workers"), [(1, None), (100, 1), (100, 2)])
def test_greeks_on_the_grid(monkeypatch, size, workers):
    monkeypatch.setattr(today, "read", kernel := LongKernel())
    terms = MARKET | {"strike": np.linspace(90, 110, size), "dividends": DIVIDENDS}
    with pytest.raises(KeyboardInterrupt):
        snell.greeks("put", **terms, tol=1e-8, workers=workers)
    kernel.finish()
    assert kernel.calls < 20  # One option alone would take more, had the threads gone on.


def test_a_chain_leaves_no_file(monkeypatch, run_snell, tmp_path):
    kernel = LongKernel()
    for engine in (lattice, grid):
        monkeypatch.setattr(engine, "price", kernel)
    table = pd.DataFrame({"kind": "put", "strike": range(50, 150), **MARKET, "dividends": "0.5:1"})
    table.to_csv(tmp_path / "in.csv", index=False)
    assert run_snell("chain", tmp_path / "in.csv", "-o", tmp_path / "out.csv").status == 130
    kernel.finish()
    assert os.listdir(tmp_path) == ["in.csv"]


def in_a_destructor(arguments):
    class Dying:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    Dying()
    for _ in range(1000):
        time.sleep(0.01)
    arguments.append("ran to the end")


def turned_into_another_error(arguments):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise SystemError from None


@pytest.mark.parametrize("command", [in_a_destructor, turned_into_another_error])
def test_it_is_not_swallowed(monkeypatch, command):
    seen = []
    monkeypatch.setattr(_cli, "_run", lambda arguments: command(seen))
    assert (_cli.main(["price"]), seen) == (130, [])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
