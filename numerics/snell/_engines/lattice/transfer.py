"""The values that a segment starts from: at expiry, across an ex-date, or on another line."""

import math

from snell._compiled import Real, inline, leaf, log, maximum, minimum
from snell._compiled.lanes import WIDTH, any_lane, counting, like
from snell._compiled.loops import each_row
from snell._engines.lattice.line import Line, add_kink, at, crossing, interpolate, tails
from snell._engines.lattice.periods import Records, pays
from snell.formulas.scalar import european, market

_TINY = 1e-300  # stands for a stock that is wiped out, whose log is needed


@leaf
def held_to_expiry(sign: float, strike: float, period: Records, left: float, spot: Real) -> Real:
    """The time value of an option that is held for the time `left` in the last period."""
    # A call that may be exercised just before a last dividend does not suffer it.
    early = sign > 0.0 and period.at_end
    kept, cash = (1.0, -period.released) if early else (period.kept, period.cash)
    shares, rate, q, vol = maximum(spot * kept, _TINY), period.rate, period.q, period.vol
    value = european.put(shares, max(strike + cash, _TINY), left, rate, q, vol)
    if sign > 0.0:
        value += market.discount(left, rate) * (
            market.forward(shares, left, rate, q) - strike - cash
        )
    elif cash > 0.0:
        value -= european.put(shares, cash, left, rate, q, vol)
    held = period.released * market.discount(left, rate)
    return value - sign * (spot + held - strike)


@inline
def resample(old: Real, line: Line, new: Line, spots: Real, values: Real) -> None:
    start, stride = (new.first - line.first) / line.spacing, new.spacing / line.spacing
    ends = tails(old, line)
    for row in each_row(new.size // WIDTH):
        values[row] = interpolate(
            old, line, ends, start + stride * (counting() + WIDTH * row), spots[row]
        )


@leaf
def cross_date(
    sign: float,
    strike: float,
    period: Records,
    kink: bool,
    expiring: Records,
    formula: bool,
    old: Real,
    line: Line,
    new: Line,
    spots: Real,
    values: Real,
) -> tuple[float, float]:
    """The time values at a period's end, from those just after its drop.

    Those are on the old line, or else the European formula gives them.
    """
    rows, left = new.size // WIDTH, expiring.end - expiring.start
    ends = (0.0, 0.0, 0.0, 0.0) if formula else tails(old, line)
    for row in each_row(rows):
        after = maximum(spots[row] * period.kept - period.cash, _TINY)
        if formula:
            values[row] = held_to_expiry(sign, strike, expiring, left, after)
        else:
            values[row] = interpolate(
                old, line, ends, (log(after) - line.first) * (1 / line.spacing), after
            )
    found = 0.0, 0.0
    if kink and sign < 0.0:  # a put is better exercised after the drop, and a call before it
        found = _exercise(values, new.size, old)
    elif line.boundary > -math.inf and (pays(period) or not period.open):
        _leave_boundary(period, line, new, values)
    for row in each_row(rows):
        after = maximum(spots[row] * period.kept - period.cash, 0.0)
        values[row] = values[row] + sign * (after - spots[row] - period.released)
    if sign < 0.0 and period.cash > 0.0:
        _wipe_out(period, new, values)
    if kink and sign > 0.0:
        found = _exercise(values, new.size, old)
    return found


@inline
def _leave_boundary(period: Records, line: Line, new: Line, values: Real) -> None:
    """Correct for the jump in the second derivative where the boundary was after the drop."""
    after = math.exp(line.first + line.boundary * line.spacing)
    place = (math.log((after + period.cash) / period.kept) - new.first) / new.spacing
    stretch = (after + period.cash) / after * new.spacing / line.spacing
    if stretch < 4.0:  # beyond this the new nodes do not see the parabola
        add_kink(values, new.size, place, 0.0, 6.0 * line.gain * stretch**2, 0.0)


@inline
def _wipe_out(period: Records, line: Line, values: Real) -> None:
    """Correct for a put's kink at the spot that the dividend just wipes out."""
    place = (math.log(period.cash / period.kept) - line.first) / line.spacing
    if 2.0 < place < line.size - 3.0:
        # The time value is linear in the spot below the kink, and is taken to be so just above.
        node, ratio = int(place), math.exp(line.spacing)
        below = at(values, node) + (at(values, node) - at(values, node - 1)) * ratio
        rise = math.expm1((node + 1 - place) * line.spacing)
        slope = (at(values, node + 1) - below) / max(rise, 1e-9) * line.spacing
        add_kink(values, line.size, place, slope, slope * line.spacing, slope * line.spacing**2)


@leaf
def _exercise(values: Real, size: int, scratch: Real) -> tuple[float, float]:
    """Replace negative time values by zero, and correct for the kinks that this makes."""
    least, found = like(values[0], math.inf), (0.0, 0.0)
    for row in range(size // WIDTH):
        scratch[row], least = values[row], minimum(least, values[row])
        values[row] = maximum(values[row], 0.0)
    if any_lane(least < 0.0):
        for node in range(2, size - 3):
            rising = at(scratch, node) < 0.0
            if rising != (at(scratch, node + 1) < 0.0):
                place, slope, bend, twist = crossing(scratch, node)
                way = 1.0 if rising else -1.0
                add_kink(values, size, place, way * slope, way * bend, way * twist)
                found = place, abs(slope) + abs(bend)
    return found
