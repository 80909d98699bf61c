"""Cut contracts into tasks, run them on threads or on Dask, and gather the answers in order."""

import importlib.util
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from snell._chain.cells.values import Indices
from snell._chain.clock import on_eve_of_dividend
from snell._chain.rows.contracts import Contracts
from snell._chain.run.solver import Answers, Task, solve
from snell._errors import InputError
from snell._threads import cores

# In a task: enough to repay its Python, and at most about a second's work.
_PLAIN_ROWS, _DIVIDEND_ROWS, _OTHER_ROWS = 4096, 1024, 32
_PLAIN_TERMS = {"tol", "dividend_model", "exercise", "cap_growth", "cap_automatic"}
_TIGHT = 1e-6  # Below this tol, a dividend may need the grid.

_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 60


class Pool(NamedTuple):
    """Where tasks run."""

    executor: Executor
    size: int


@contextmanager
def threads(workers: int | None) -> Iterator[Pool]:
    """This machine's cores. Kernels release the GIL, so files are read and written meanwhile."""
    size = int(workers or cores())
    executor = ThreadPoolExecutor(size, thread_name_prefix="snell")
    try:
        yield Pool(executor, size)
    finally:
        executor.shutdown(cancel_futures=True)


def answer(
    chunks: Iterable[Contracts], pool: Pool, tol: float, progress: Callable[[int], object]
) -> Iterator[tuple[Contracts, Answers]]:
    """Each chunk with its answers, reading only as far ahead as keeps the pool busy.

    ``progress`` is told how many more contracts are done.
    """
    waiting: deque[tuple[Contracts, deque[tuple[Indices, Future[Answers]]]]] = deque()

    def gather() -> tuple[Contracts, Answers]:
        contracts, futures = waiting.popleft()
        answers = Answers.unknown(len(contracts.lines))
        answers.reasons.update(contracts.faults)
        answers.warnings += contracts.warnings
        progress(len(contracts.faults))
        while futures:
            rows, future = futures.popleft()
            answers.fill(rows, future.result())
            progress(len(rows))
        return contracts, answers

    for contracts in chunks:
        futures = [(rows, pool.executor.submit(solve, task)) for rows, task in _cut(contracts, tol)]
        waiting.append((contracts, deque(futures)))
        while sum(max(len(futures), 1) for _, futures in list(waiting)[1:]) >= 2 * pool.size:
            yield gather()
    while waiting:
        yield gather()


def _cut(contracts: Contracts, tol: float) -> Iterator[tuple[Indices, Task]]:
    for batch, shared in contracts.batches:
        numbers = dict(contracts.numbers)
        if "cap" in numbers and np.isinf(numbers["cap"][batch]).all():
            del numbers["cap"]
        length = _task_length(shared, "cap" in numbers, tol)
        for start in range(0, len(batch), length):
            rows = batch[start : start + length]
            terms: dict[str, Any] = {name: values[rows] for name, values in numbers.items()}
            quotes = terms.pop("quote", None)
            terms = {"tol": tol} | terms | shared
            if "dividends" in shared:
                terms["dividends"] = shared["dividends"].of(rows)
            expiry, dividends = contracts.expires[rows], terms.get("dividends", ())
            on_eve = on_eve_of_dividend(
                expiry, contracts.numbers["maturity"][rows], dividends, contracts.clock
            )
            spreads = contracts.spread[rows] if contracts.bid_ask else None
            yield rows, Task(contracts.kinds[rows], terms, quotes, on_eve, spreads)


def _task_length(shared: dict[str, Any], capped: bool, tol: float) -> int:
    added = {name for name, value in shared.items() if value} - _PLAIN_TERMS
    if capped or not isinstance(shared.get("exercise", ""), str) or added - {"dividends"}:
        return _OTHER_ROWS
    if not added:
        return _PLAIN_ROWS
    return _DIVIDEND_ROWS if tol >= _TIGHT and shared["dividends"].are_simple else _OTHER_ROWS


@contextmanager
def cluster(address: str) -> Iterator[Pool]:
    """Connect to a scheduler. Tasks carry their data, so those of a lost worker run again."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: pip install '.[dask]' in Snell's folder"
        ) from None
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise InputError(f"the Dask cluster at {address} has no workers") from None
        found = client.run(lambda: importlib.util.find_spec("snell") is not None, on_error="return")
        if False in found.values():
            raise InputError(f"Snell is not installed on every worker of {address}")
        try:
            yield Pool(client.get_executor(pure=False), 2 * sum(client.nthreads().values()))
        except (distributed.KilledWorker, CancelledError) as error:
            raise OSError(f"the Dask cluster at {address} failed: {error}") from None
