"""`snell.price`: checks the arguments, picks an engine, and reports what it could not price."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snell._engines import plain
from snell._errors import ConvergenceError, InputError
from snell._inputs import Batch, check_tolerance, subscript
from snell._terms import Floats
from snell._threads import for_slices


def price(
    kind: str | ArrayLike,
    *,
    spot: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    exercise: str = "american",
    tol: float = 1e-6,
    workers: int | None = None,
) -> Any:
    """The price of calls and puts, to within `tol * max(spot, strike)`.

    >>> round(price("put", spot=100, strike=100, maturity=1, rate=0.05, vol=0.2), 4)
    6.0904
    >>> price(["call", "put"], spot=100, strike=[90, 110], maturity=1, rate=0.05, vol=0.2).round(2)
    array([16.7 , 11.97])

    Args:
        kind: "call" or "put" (any case, or "c" or "p"), or an array of them.
        spot: The price of the stock now.
        strike: The exercise price.
        maturity: Years to expiry; `math.inf` is the perpetual option.
        rate: The interest rate, as an annual decimal compounded continuously.
        vol: The annual volatility, as a decimal.
        dividend_yield: The continuous yield, in the units of `rate`.
        exercise: "american" or "european".
        tol: The largest error, as a fraction of `max(spot, strike)`; at least 1e-11.
        workers: The most threads to use; by default every core, if the batch is large.

    Returns:
        A float if every argument is a scalar, else an array of the broadcast shape. NaN in gives
        NaN out.

    Raises:
        InputError: An argument is invalid, or the contract has no finite price.
        ConvergenceError: `tol` could not be reached; the message gives the best that was.
    """
    batch = Batch(
        kind,
        spot=spot,
        strike=strike,
        maturity=maturity,
        rate=rate,
        dividend_yield=dividend_yield,
        vol=vol,
    )
    batch.check()
    values, failures = _run(batch, exercise, tol, workers)
    if failures:
        index = min(failures)
        where = f"option {subscript(index, batch.shape)}: " if batch.shape else ""
        raise type(failures[index])(f"{where}{failures[index]}")
    return values.reshape(batch.shape) if batch.shape else values.item()


def price_each(
    kind: str | ArrayLike,
    *,
    spot: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    exercise: str = "american",
    tol: float = 1e-6,
    workers: int | None = None,
) -> tuple[Floats, dict[int, str]]:
    """Like `price`, flattened, but an option that has no price gets NaN and a reason."""
    batch = Batch(
        kind,
        spot=spot,
        strike=strike,
        maturity=maturity,
        rate=rate,
        dividend_yield=dividend_yield,
        vol=vol,
    )
    reasons = batch.set_aside()
    values, failures = _run(batch, exercise, tol, workers)
    return values, reasons | {index: str(failure) for index, failure in failures.items()}


def _run(
    batch: Batch, exercise: Any, tol: Any, workers: Any
) -> tuple[Floats, dict[int, Exception]]:
    style = exercise.strip().lower() if isinstance(exercise, str) else None
    if style not in ("american", "european"):
        raise InputError(f"exercise must be 'american' or 'european', not {exercise!r}")
    american = style == "american"
    tol = check_tolerance(tol, plain.BEST_TOL)
    values = np.empty(batch.size)
    failures: dict[int, Exception] = {}

    def work(start: int, stop: int) -> None:
        terms = batch.terms(start, stop)
        for index, error in plain.price(terms, american, tol, values[start:stop]).items():
            reason = plain.refusal(terms[:, index], american)
            failures[start + index] = InputError(reason) if reason else _missed(tol, error)
            values[start + index] = math.nan

    for_slices(work, batch.size, plain.slice_length(tol), workers)
    return values, failures


def _missed(tol: float, error: float) -> ConvergenceError:
    if math.isfinite(error):
        return ConvergenceError(f"tol={tol:g} was not reached: the best here is {1.1 * error:.2g}")
    return ConvergenceError("this contract is too extreme to price in double precision")
