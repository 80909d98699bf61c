"""The two prices that a search asks for: a rough one to get close, and the full one to finish."""

import importlib
import math

import numpy as np

from snell._contract import Contract
from snell._engines import choose, plain
from snell._terms import Floats

_QUICK = {"plain": math.inf, "european": math.inf, "proportional": 1e-3, "capped": 1e-4}


def full(terms: Floats, contract: Contract, tol: float) -> tuple[Floats, dict[int, Exception]]:
    """What `snell.price` gives, with NaN for its failures."""
    values = np.empty(terms.shape[1])
    return values, choose.price(np.ascontiguousarray(terms), contract, tol, values)


def rough(terms: Floats, contract: Contract) -> Floats:
    """Prices from the coarsest mesh, with no promise. No option may be one that is refused."""
    values = np.empty(terms.shape[1])
    if contract.is_plain:
        plain.price(np.ascontiguousarray(terms), contract, math.inf, values)
        return values
    left = np.arange(len(values))
    for name, tol in _QUICK.items():
        engine = importlib.import_module(f"snell._engines.{name}")
        taken = engine.takes(terms[:, left], contract, tol)
        if taken.any():
            found = np.full(np.count_nonzero(taken), math.nan)
            engine.price(terms.take(left[taken], axis=1), contract, tol, found)
            values[left[taken]], left = found, left[~taken]
    for index in left.tolist():
        values[index] = _coarse_grid(terms[:, index].copy(), contract)
    return values


def _coarse_grid(option: Floats, contract: Contract) -> float:
    """One extrapolation of the two coarsest grids, whose error is of second order."""
    from snell._engines.grid import today

    coarse, fine = np.empty((2, today.ROWS))
    today.read(option, contract.timeline, 1e-4, math.inf, 4, coarse)
    today.read(option, contract.timeline, 1e-4, math.inf, 8, fine)
    low, high = float(coarse[today.VALUE]), float(fine[today.VALUE])
    if fine[today.EXERCISED]:
        return high
    return max(high + (high - low) / 3, float(fine[today.PAYOFF]), 0.0)
