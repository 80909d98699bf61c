"""Spreads slices of a batch over threads. Kernels release the GIL, so a standard pool serves."""

import numbers
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from snell._errors import InputError


def cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def for_slices(work: Callable[[int, int], None], size: int, length: int, workers: Any) -> None:
    """Call `work(start, stop)` on slices of at most `length` that cover `range(size)`.

    The pool lives for one call only, which keeps `fork` safe. An exception or Ctrl-C stops every
    thread after its current slice.
    """
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, numbers.Integral) or int(workers) < 1
    ):
        raise InputError(f"workers must be a positive integer or None, not {workers!r}")
    if size <= length:
        work(0, size)
        return
    starts = list(range(0, size, length))[::-1]

    def drain() -> None:
        try:
            while True:
                try:
                    start = starts.pop()
                except IndexError:
                    return
                work(start, min(start + length, size))
        finally:
            starts.clear()

    threads = min(int(workers or cores()), len(starts))
    with ThreadPoolExecutor(threads, thread_name_prefix="snell") as pool:
        others = [pool.submit(drain) for _ in range(threads - 1)]
        drain()
        for other in others:
            other.result()
