"""Sends each option to the fastest engine that can price it.

An engine has two functions. `takes(terms, contract, tol)` gives a mask of the options that it will
try. `price(terms, contract, tol, values)` writes their prices, and returns the error estimate of
each that it could not bring within `tol`; those pass to the next engine. The grid comes last, and
takes everything that expires. Some engines have `greeks` too, which writes a row for each Greek.
"""

import functools
import importlib
import math
from typing import Any

import numpy as np

from snell._contract import Contract
from snell._engines import plain
from snell._engines.refusals import refusals
from snell._errors import ConvergenceError, InputError
from snell._inputs import Batch, check_tolerance
from snell._terms import MATURITY, Floats
from snell._threads import for_slices

_ENGINES = {
    "price": ["plain", "two_boundaries", "european", "certain", "proportional", "capped", "grid"],
    "greeks": ["plain", "differences", "grid"],
}
#: How an error says that no engine for a contract goes as far as `tol`.
OUT_OF_REACH = "cannot be met: the best for this contract is"


def slice_length(contract: Contract, tol: float) -> int:
    """How many options make a few milliseconds of work: enough to be worth a thread."""
    if contract.is_plain:
        return 8192 if tol >= 1e-6 else 2048 if tol >= 1e-8 else 512
    return 16 if contract.spans or contract.dividends else 2048


def run(
    task: str, batch: Batch, contract: Contract, tol: Any, workers: Any, out: Floats
) -> dict[int, Exception]:
    """Do a task, "price" or "greeks", for a whole batch. The last axis of `out` is the options."""
    tol = check_tolerance(tol, plain.BEST_TOL)
    failures: dict[int, Exception] = {}

    def work(start: int, stop: int) -> None:
        results = out[start:stop] if out.ndim == 1 else np.empty((len(out), stop - start))
        failed = _solve(task, batch.terms(start, stop), contract, tol, results)
        if out.ndim > 1:
            out[:, start:stop] = results
        for index, failure in failed.items():
            failures[start + index] = failure

    for_slices(work, batch.size, slice_length(contract, tol), workers)
    return failures


def price(terms: Floats, contract: Contract, tol: float, values: Floats) -> dict[int, Exception]:
    """Write prices to `values`, or NaN for each option in the failures that are returned."""
    return _solve("price", terms, contract, tol, values)


def greeks(terms: Floats, contract: Contract, tol: float, out: Floats) -> dict[int, Exception]:
    """As `price`, with a row of `out` for the price and each Greek."""
    return _solve("greeks", terms, contract, tol, out)


def _solve(
    task: str, terms: Floats, contract: Contract, tol: float, out: Floats
) -> dict[int, Exception]:
    errors: dict[int, float] = {}
    if contract.is_plain:
        errors = getattr(plain, task)(terms, contract, tol, out)
        if not errors:
            return {}
        left, engines = np.array(list(errors)), _ENGINES[task][1:]
    else:
        left, engines = np.flatnonzero(~np.isnan(terms).any(axis=0)), _ENGINES[task]
        out[:] = math.nan

    failures: dict[int, Exception] = {}
    for index, reason in refusals(terms[:, left], contract).items():
        failures[int(left[index])] = InputError(reason)
    left = np.setdiff1d(left, list(failures)) if failures else left
    rest = terms[:, left]
    for name in engines:
        if not len(left):
            break
        engine = _engine(name)
        taken = engine.takes(rest, contract, tol)
        if taken.any():
            tried, left = left[taken], left[~taken]
            found = np.empty((*out.shape[:-1], len(tried)))
            missed = getattr(engine, task)(terms.take(tried, axis=1), contract, tol, found)
            out[..., tried] = found
            for index, error in missed.items():
                errors[int(tried[index])] = min(errors.get(int(tried[index]), math.inf), error)
            left = np.append(left, tried[list(missed)]) if missed else left
            rest = terms[:, left]
    for index in left.tolist():
        error = errors.get(index, math.inf)
        failures[index] = _missed(tol, error, terms[MATURITY, index] < math.inf)
    if failures:
        out[..., list(failures)] = math.nan
    return failures


@functools.cache
def _engine(name: str) -> Any:
    return importlib.import_module(f"snell._engines.{name}")


def _missed(tol: float, error: float, expires: bool) -> Exception:
    from snell._engines.grid import BEST_TOL

    if error == math.inf and expires and tol < BEST_TOL:
        return InputError(f"tol={tol:g} {OUT_OF_REACH} {BEST_TOL:g}")
    if math.isfinite(error):
        return ConvergenceError(f"tol={tol:g} was not reached: the best here is {1.1 * error:.2g}")
    return ConvergenceError("this contract is too extreme to price in double precision")
