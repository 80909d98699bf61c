"""Maps every option to a put of unit size, and prices those that need no boundary.

A call is the put with spot and strike exchanged, and rate and yield too. Kernels return a
relative price, which is in units of max(spot, strike).
"""

import math

import numpy as np

from snell._compiled import (
    Real,
    exp,
    inline,
    kernel,
    log,
    maximum,
    minimum,
    sqrt,
    where,
)
from snell._compiled.lanes import WIDTH, any_lane, get_lane, like, rows_of, set_lane
from snell._engines.plain import boundary
from snell._terms import MATURITY, RATE, SIGN, SPOT, STRIKE, VOL, YIELD, Floats
from snell.formulas.scalar import deterministic, european, perpetual, scaled

# A put's record extends its boundary problem. DISTANCE is ln(spot / B(0)); LEAD is the time that
# passes before the horizon begins; BASE is the price without the premium earned within it.
DISTANCE, UNIT_SPOT, UNIT_STRIKE, LEAD = range(boundary.PROBLEM_ROWS, boundary.PROBLEM_ROWS + 4)
BASE, INTRINSIC, SCALE, ERROR, OPEN, COLUMNS = range(LEAD + 1, LEAD + 7)

_TERMS = VOL + 1
_CERTAIN = 1e-14  # a total volatility below this moves no price by more than itself
_ROUNDING = 4e-15  # of the discounted strike, in the closed forms
_LOWEST = 1e-300  # a lower boundary is no boundary, and dividing by it would overflow
_NEGLIGIBLE = 1e-3  # of the tolerance


def memory() -> Floats:
    """Working space for `reduce`."""
    return np.empty((_TERMS + COLUMNS + 1) * WIDTH)


@inline
def _certain_put(spot: Real, strike: Real, maturity: Real, rate: Real, q: Real) -> Real:
    """With no volatility the best time is now, expiry, or where the payoff is stationary."""
    best = maximum(strike - spot, 0.0)
    for time in (maturity, deterministic.stationary_time(spot, strike, rate, q)):
        time = minimum(maximum(time, 0.0), minimum(maturity, 1e300))
        best = maximum(best, deterministic.discounted_payoff(spot, strike, time, rate, q))
    return best


@inline
def _reduce_block(terms: Real, american: bool, tol: float, put: Real) -> None:
    call = terms[SIGN] > 0.0
    scale = maximum(terms[SPOT], terms[STRIKE])
    spot = where(call, terms[STRIKE], terms[SPOT]) / scale
    strike = where(call, terms[SPOT], terms[STRIKE]) / scale
    rate, q = where(call, terms[YIELD], terms[RATE]), where(call, terms[RATE], terms[YIELD])
    maturity, vol = terms[MATURITY], maximum(terms[VOL], 1e-150)
    intrinsic = maximum(terms[SIGN] * (terms[SPOT] - terms[STRIKE]), 0.0)
    endless = maturity == math.inf
    certain = (vol * sqrt(maturity) < _CERTAIN) | (terms[VOL] == 0.0)
    early = american & (rate >= 0.0) & ((rate > 0.0) | (q < 0.0)) & (strike > 0.0) & ~certain

    value = european.put(spot, strike, maturity, rate, q, vol)
    exponent = perpetual.put_exponent(rate, q, vol)
    lowest = perpetual.put_boundary(strike, rate, q, vol)
    # The boundary nears the perpetual one like exp(-decay * tau). Further from expiry than the
    # horizon it is taken to be there, and the premium earned meanwhile has a closed form.
    horizon = minimum(maturity, (1.0 - log(tol)) / scaled.decay(rate, q, vol))
    lead = maturity - horizon
    if any_lane(lead > 0.0) or any_lane(endless):
        settled = scaled.settled_premium(spot, lowest, strike, lead, rate, q, vol, exponent)
        value += where(early & (lead > 0.0) & (lowest > _LOWEST), settled, 0.0)
        forever = minimum(strike - lowest, perpetual.put(spot, strike, rate, q, vol))
        value = where(endless, where(lowest > _LOWEST, forever, strike), value)
    if any_lane(certain):
        at_expiry = maximum(deterministic.discounted_payoff(spot, strike, maturity, rate, q), 0.0)
        best = _certain_put(spot, strike, maturity, rate, q) if american else at_expiry
        value = where(certain, best, value)

    exercised = (early & (spot <= lowest)) | (maturity == 0.0)
    # Early exercise earns at most the rate, and a negative yield, on the strike.
    matters = (rate + maximum(-q, 0.0)) * horizon > _NEGLIGIBLE * tol
    price = where(
        exercised, intrinsic, maximum(value * scale, intrinsic if american else like(q, 0))
    )
    error = where(rate < 0.0, _ROUNDING * strike * exp(-rate * maturity), 0.0)
    refused = (american & (q < rate) & (rate < 0.0) & ~certain) | (endless & (not american))
    error = where(refused | ~(price < math.inf), math.inf, error)
    missing = terms[SIGN] != terms[SIGN]
    for row in range(1, _TERMS):
        missing = missing | (terms[row] != terms[row])

    is_open = early & matters & ~exercised & ~endless & ~missing
    put[OPEN] = where(is_open, like(q, 1.0), 0.0)
    put[ERROR] = where(missing, 0.0, error)
    put[BASE] = where(missing, math.nan, where(is_open, value * scale, price))
    put[INTRINSIC], put[SCALE] = intrinsic, scale
    if not any_lane(is_open):
        return

    limit_depth = scaled.limit_depth(rate, q)
    put[boundary.LIMIT_DEPTH] = limit_depth
    put[boundary.PERPETUAL_DEPTH] = scaled.perpetual_depth(rate, q, vol)
    put[DISTANCE] = log(spot / strike) + limit_depth
    put[UNIT_SPOT], put[UNIT_STRIKE], put[LEAD] = spot, strike, lead / horizon
    rate, q, vol = rate * horizon, q * horizon, vol * sqrt(horizon)
    put[boundary.RATE], put[boundary.YIELD], put[boundary.VOL] = rate, q, vol
    constants = scaled.pasting_constants(rate, q, vol)
    put[boundary.DRIFT], put[boundary.INCOME], put[boundary.INCOME_SLOPE] = constants


@kernel
def reduce(
    terms: Floats,
    american: bool,
    tol: float,
    values: Floats,
    puts: Floats,
    pending: Real,
    memory: Floats,
) -> tuple[int, int]:
    """Price what has a closed form, and write a record to `puts` for the rest.

    Returns how many options are open and how many refused. Their indices are at the front and at
    the back of `pending`.
    """
    count = terms.shape[1]
    block = rows_of(memory)
    put = block + _TERMS
    left = refused = 0
    for first in range(0, count, WIDTH):
        for row in range(_TERMS):
            for lane in range(WIDTH):
                set_lane(block, row, lane, terms[row, min(first + lane, count - 1)])
        _reduce_block(block, american, tol, put)
        for lane in range(min(WIDTH, count - first)):
            option = first + lane
            values[option] = get_lane(put, BASE, lane)
            puts[option, ERROR] = get_lane(put, ERROR, lane)
            if puts[option, ERROR] > tol:
                refused += 1
                pending[count - refused] = option
            elif get_lane(put, OPEN, lane):
                for column in range(ERROR):
                    puts[option, column] = get_lane(put, column, lane)
                pending[left] = option
                left += 1
    return left, refused
