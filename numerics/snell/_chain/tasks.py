"""Cuts chunks of contracts into tasks, and gathers their answers in order from any executor."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from snell._chain.contracts import Contracts
from snell._chain.solving import Answers, Task, solve
from snell._errors import InputError
from snell._threads import cores

_PLAIN_ROWS, _OTHER_ROWS = 4096, 32  # in a task: a fraction of a second's work, or about a second's
_PLAIN_TERMS = {"tol", "dividend_model", "exercise", "cap_growth", "cap_automatic"}
_SECONDS_A_YEAR = 365 * 86_400
_CLOSE = np.timedelta64(16, "h")

_Rows = NDArray[np.intp]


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
    waiting: deque[tuple[Contracts, deque[tuple[_Rows, Future[Answers]]]]] = deque()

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


def _cut(contracts: Contracts, tol: float) -> Iterator[tuple[_Rows, Task]]:
    for batch, shared in contracts.batches:
        numbers = dict(contracts.numbers)
        if "cap" in numbers and np.isinf(numbers["cap"][batch]).all():
            del numbers["cap"]
        plain = "cap" not in numbers and isinstance(shared.get("exercise", ""), str)
        plain &= all(name in _PLAIN_TERMS or not value for name, value in shared.items())
        length = _PLAIN_ROWS if plain else _OTHER_ROWS
        for start in range(0, len(batch), length):
            rows = batch[start : start + length]
            terms: dict[str, Any] = {name: values[rows] for name, values in numbers.items()}
            quotes = terms.pop("quote", None)
            on_eve = _on_eve(contracts.expiry[rows], terms["maturity"], shared.get("dividends"))
            yield rows, Task(contracts.kinds[rows], {"tol": tol} | terms | shared, quotes, on_eve)


def _on_eve(expiry: NDArray[np.datetime64], maturity: Any, dividends: Any) -> NDArray[np.bool_]:
    """Whether the first dividend goes ex, within the option's life, by the next weekday."""
    from snell._contracts.dividends import schedule

    on_eve, paid = np.zeros(len(expiry), bool), None
    with suppress(InputError):  # The pricer reports it.
        paid = schedule(dividends) if dividends else None
    if paid:
        rows = ~np.isnat(expiry) & (paid[0].time <= maturity) & (maturity < 1000)

        def day(years_left: Any) -> Any:
            left = np.round(years_left * _SECONDS_A_YEAR).astype("timedelta64[s]")
            return (expiry[rows] + _CLOSE - left).astype("datetime64[D]")

        tomorrow = np.busday_offset(day(maturity[rows]), 1, roll="backward")
        on_eve[rows] = day(maturity[rows] - paid[0].time) <= tomorrow
    return on_eve
