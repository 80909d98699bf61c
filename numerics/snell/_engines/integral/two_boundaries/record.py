"""Maps each option to a put of unit size, and writes the record that it takes up the ladder.

A price is BASE + SCALE * integral(ABOVE * f(upper) - BELOW * f(lower)), where f is the put's
integrand. Boundaries that may meet count both. Those that never do hide the far one from the spot.
"""

import math

from snell._compiled import Real, inline, log, maximum, minimum, sqrt, step, where
from snell._compiled.lanes import any_lane, like
from snell._contracts.terms import MATURITY, SIGN, SPOT, STRIKE, VOL
from snell._engines.integral.plain import reduce
from snell._engines.integral.plain.pasting import PUT_RATE, PUT_VOL, PUT_YIELD
from snell.formulas.scalar import european, market, scaled, two_boundaries

# A record starts with the put's rate, yield and volatility, as a boundary's problem does.
# WIDTH is ln(upper / lower) at expiry. The boundaries are solved for up to HORIZON, which is the
# time of their meeting or else LONGEST. PREMIUM and the depths after it are the last mesh's.
UNIT_SPOT, UNIT_STRIKE, LIFE, WIDTH, PERPETUAL_DEPTH, HORIZON, LONGEST = range(PUT_VOL + 1, 10)
ABOVE, BELOW, BASE, SCALE, INTRINSIC, PREMIUM, DEPTH = range(10, 17)

_FAR = 1e30
_LARGEST_POWER = 600.0


@inline
def never_meets(put: Real) -> Real:
    """Whether the boundaries tend to perpetual ones."""
    return put[PERPETUAL_DEPTH] < _FAR


@inline
def _meeting_guess(rate: Real, q: Real, vol: Real, width: Real, longest: Real) -> Real:
    """When the solver's first guesses at the two boundaries meet."""
    time = minimum((0.25 * width / vol) ** 2, longest)
    for _ in range(2):
        g = sqrt(log(2.0 + vol**2 / (25.0 * time * (rate - q) ** 2 + 1e-30 * vol**2))) + 0.64
        time = minimum((2.0 * width / (vol * (g + sqrt(g * g + 3.6 * width)))) ** 2, longest)
    return time


@step
def write(terms: Real, tol: float, put: Real) -> None:
    """Write the records of sixteen options."""
    scale, spot, strike, rate, q = reduce.as_put(terms)
    spot, strike = maximum(spot, 1e-100), maximum(strike, 1e-100)
    maturity, vol = terms[MATURITY], terms[VOL]
    drift, discriminant = two_boundaries.finiteness(rate, q, vol)
    lasting = (drift > 0.0) & (discriminant > 0.0)
    width = minimum(two_boundaries.width(rate, q), 1e3)
    put[UNIT_SPOT], put[UNIT_STRIKE], put[LIFE] = spot, strike, maturity
    put[PUT_RATE], put[PUT_YIELD], put[PUT_VOL], put[WIDTH] = rate, q, vol, width
    put[SCALE], put[PREMIUM] = scale, math.inf
    put[INTRINSIC] = market.intrinsic(terms[SIGN], terms[SPOT], terms[STRIKE])

    base, longest = european.put(spot, strike, maturity, rate, q, vol), maturity
    put[ABOVE], put[BELOW], put[PERPETUAL_DEPTH] = 1.0, 1.0, _FAR
    if any_lane(lasting):
        below, above = two_boundaries.exponents(rate, q, vol)
        lower, upper = two_boundaries.edge(strike, below), two_boundaries.edge(strike, above)
        # What the boundary has still to move is magnified by the discount factor.
        settling = reduce.horizon_of(like(q, math.inf), rate, q, vol, tol)
        settling -= rate * maturity / scaled.decay(rate, q, vol)
        longest = where(lasting, minimum(settling, maturity), maturity)
        lead, is_below = maturity - longest, lasting & (spot < lower)
        is_above = lasting & (spot > upper)
        base = where(lasting & ~is_above, market.payoff(-1.0, spot, strike), base)
        if any_lane(lead > 0.0):
            gained = scaled.settled_premium(spot, upper, strike, lead, rate, q, vol, above)
            # Where this power would overflow, the boundary is too far away to matter.
            below = maximum(below, _LARGEST_POWER / log(spot / lower))
            waited = two_boundaries.settled_below(spot, lower, strike, lead, rate, q, vol, below)
            base = where(is_below & (lead > 0.0), waited, base)
            base += where(is_above & (lead > 0.0), gained, 0.0)
        put[ABOVE] = where(is_above | ~lasting, like(q, 1.0), 0.0)
        put[BELOW] = where(is_below | ~lasting, like(q, 1.0), 0.0)
        put[PERPETUAL_DEPTH] = where(lasting, scaled.perpetual_depth(rate, q, vol), _FAR)
    put[BASE], put[LONGEST] = base * scale, longest
    put[HORIZON] = where(lasting, longest, _meeting_guess(rate, q, vol, width, longest))
