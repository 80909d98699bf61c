"""Greeks of contracts that have a closed form but no formulas for its derivatives.

Such prices are exact to rounding, so central differences at three step sizes, extrapolated, give
both the derivatives and an estimate of their error.
"""

import math

import numpy as np
from numpy.typing import NDArray

from snell._contract import Contract
from snell._engines import choose, european, plain
from snell._engines.allowance import allowed, deviation, today
from snell._engines.grid.dates import escrow
from snell._terms import (
    CAP,
    DELTA,
    GAMMA,
    MATURITY,
    PRICE,
    RATE,
    SPOT,
    THETA,
    VEGA,
    VOL,
    YIELD,
    Floats,
)
from snell.formulas.np import sensitivity

_STEP = 4e-3  # of a standard deviation


def takes(terms: Floats, contract: Contract, tol: float) -> NDArray[np.bool_]:
    """Perpetual options, and those that are held until expiry or until they reach the cap."""
    capped = contract.capped and not (contract.spans or contract.dividends or contract.curves)
    closed = european.takes(terms, contract, tol) | (terms[MATURITY] == math.inf) | capped
    stopped = contract.automatic & (terms[SPOT] >= terms[CAP])
    return closed & ~stopped & (terms[SPOT] > 0) & (terms[MATURITY] > 0)


@np.errstate(all="ignore")
def greeks(terms: Floats, contract: Contract, tol: float, out: Floats) -> dict[int, float]:
    """Write the price and the Greeks to the rows of `out`; return the misses, as `price` does."""
    rate, dividend_yield, vol = today(terms, contract)
    spread, life = deviation(terms, contract), np.clip(terms[MATURITY], None, 100.0)
    units = {SPOT: terms[SPOT], VOL: life**-0.5, RATE: 1 / life, YIELD: 1 / life}

    def moved(row: int, step: Floats | float) -> Floats:
        bumped, values = terms.copy(), np.empty(terms.shape[1])
        bumped[row] += step
        bumped[VOL] = bumped[VOL] if "vol" in contract.curves else abs(bumped[VOL])
        choose.price(bumped, contract, plain.BEST_TOL, values)
        return values

    value = moved(SPOT, 0.0)
    found = np.zeros((3, *out.shape))
    for results, halvings in zip(found, range(3), strict=True):
        for row, (term, unit) in zip((DELTA, VEGA, VEGA + 1, VEGA + 2), units.items(), strict=True):
            step = _STEP / 2**halvings * spread * unit
            up, down = moved(term, step), moved(term, -step)
            results[row] = (up - down) / (2 * step)
            if term == SPOT:
                results[GAMMA] = (up - 2 * value + down) / step**2
    coarse, fine = found[1:] + np.diff(found, axis=0) / 3
    out[:], out[PRICE] = coarse, value  # the longer steps have less rounding in them

    held = escrow(terms, contract.timeline) if contract.escrowed and contract.dividends else 0.0
    risky = terms[SPOT] - held
    slope, bend = risky * out[DELTA], risky**2 * out[GAMMA]
    theta = sensitivity.theta(value, slope, bend, rate, dividend_yield, vol)
    theta = sensitivity.escrowed_theta(theta, out[DELTA], held, rate)
    out[THETA] = np.where(terms[MATURITY] == math.inf, 0.0, theta)
    errors = np.max(2 * abs(fine - coarse) / allowed(terms, contract, out), axis=0)
    errors[np.isnan(errors)] = math.inf
    return {index: float(errors[index]) for index in np.flatnonzero(errors > tol).tolist()}
