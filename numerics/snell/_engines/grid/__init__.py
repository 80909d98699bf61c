"""The general engine: finite differences for the variational inequality, on any contract.

`plan` lays out an option's periods, `march` solves them at one resolution, and `refine` raises the
resolution until extrapolated prices agree. `obstacle` and `nodes` know nothing of contracts.
"""

import numpy as np
from numpy.typing import NDArray

from snell._contract import Contract
from snell._engines.grid import bumps, refine
from snell._terms import MATURITY, Floats

BEST_TOL = 1e-8


def takes(terms: Floats, contract: Contract, tol: float) -> NDArray[np.bool_]:
    """Everything that has a last date, if the tolerance allows."""
    return (terms[MATURITY] < np.inf) & (tol >= BEST_TOL)


def price(terms: Floats, contract: Contract, tol: float, values: Floats) -> dict[int, float]:
    """Write prices to `values`; return the error estimate of each option that misses `tol`."""
    missed = {}
    for index, option in enumerate(np.ascontiguousarray(terms.T)):
        values[index], error = refine.price(option, contract.timeline, tol)
        if not error <= tol:
            missed[index] = error
    return missed


def greeks(terms: Floats, contract: Contract, tol: float, out: Floats) -> dict[int, float]:
    """Write the price and the Greeks to the rows of `out`; return what `price` would."""
    missed = {}
    for index, option in enumerate(np.ascontiguousarray(terms.T)):
        out[:, index], error = bumps.greeks(option, contract, tol)
        if not error <= tol:
            missed[index] = error
    return missed
