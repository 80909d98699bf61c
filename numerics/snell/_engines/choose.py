"""Sends each option to the fastest engine that can price it.

An engine has two functions. `takes(terms, contract, tol)` gives a mask of the options that it will
try. `price(terms, contract, tol, values)` writes their prices, and returns the error estimate of
each that it could not bring within `tol`; those pass to the next engine. The grid comes last, and
takes everything.
"""

import importlib
import math

import numpy as np

from snell._contract import Contract
from snell._engines import plain
from snell._engines.refusals import refusals
from snell._errors import ConvergenceError, InputError
from snell._terms import MATURITY, Floats

_ENGINES = ["plain", "two_boundaries", "european", "proportional", "capped", "grid"]


def slice_length(contract: Contract, tol: float) -> int:
    """How many options make a few milliseconds of work: enough to be worth a thread."""
    if contract.capped and not (contract.spans or contract.dividends or contract.curves):
        return 2048
    if not contract.is_plain:
        return 16
    return 8192 if tol >= 1e-6 else 2048 if tol >= 1e-8 else 512


def price(terms: Floats, contract: Contract, tol: float, values: Floats) -> dict[int, Exception]:
    """Write prices to `values`, or NaN for each option in the failures that are returned."""
    errors: dict[int, float] = {}
    if contract.is_plain:
        errors = plain.price(terms, contract, tol, values)
        if not errors:
            return {}
        left, engines = np.array(list(errors)), _ENGINES[1:]
    else:
        left, engines = np.flatnonzero(~np.isnan(terms).any(axis=0)), _ENGINES
        values[:] = math.nan

    failures: dict[int, Exception] = {}
    for index, reason in refusals(terms[:, left], contract).items():
        failures[int(left[index])] = InputError(reason)
    left = np.setdiff1d(left, list(failures)) if failures else left
    for name in engines:
        if not len(left):
            break
        engine = importlib.import_module(f"snell._engines.{name}")
        taken = engine.takes(terms[:, left], contract, tol)
        if name == "grid":  # it needs a last date
            taken &= terms[MATURITY, left] < math.inf
        tried, left = left[taken], left[~taken]
        if len(tried):
            found = np.empty(len(tried))
            missed = engine.price(terms.take(tried, axis=1), contract, tol, found)
            values[tried] = found
            for index, error in missed.items():
                errors[int(tried[index])] = min(errors.get(int(tried[index]), math.inf), error)
            left = np.append(left, tried[list(missed)])
    failures |= {index: _missed(tol, errors.get(index)) for index in left.tolist()}
    values[list(failures)] = math.nan
    return failures


def _missed(tol: float, error: float | None) -> Exception:
    if error is None:
        from snell._engines.grid import BEST_TOL

        return InputError(f"tol={tol:g} cannot be met: the best for this contract is {BEST_TOL:g}")
    if math.isfinite(error):
        return ConvergenceError(f"tol={tol:g} was not reached: the best here is {1.1 * error:.2g}")
    return ConvergenceError("this contract is too extreme to price in double precision")
