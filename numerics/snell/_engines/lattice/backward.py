"""Carries the time value back from expiry to today, one segment at a time."""

import math
from typing import NamedTuple

from snell._compiled import Real, exp, inline, leaf, log
from snell._compiled.lanes import WIDTH, counting
from snell._compiled.loops import each_row
from snell._engines.lattice import noise
from snell._engines.lattice.line import Line
from snell._engines.lattice.noise import Noise
from snell._engines.lattice.periods import Records
from snell._engines.lattice.steps import Step, diffuse, diffuse_or_exercise
from snell._engines.lattice.transfer import cross_date, held_to_expiry, resample
from snell.formulas.scalar import market, trinomial

MOST_ROWS = 512
# Each line has spare nodes at both ends, and starts at another place in the memory page.
_STRIDE = MOST_ROWS + 11
#: The rows that `solve` needs: two lines of values, and the spots.
SPACE = 3 * _STRIDE
_NO_LATTICE = Noise(math.inf, math.inf, math.inf, math.inf, math.inf)


class Problem(NamedTuple):
    """One option, and the room to solve it in."""

    sign: float
    strike: float
    length: int  #: the number of periods
    periods: Records
    plans: Records
    segments: Records
    space: Real


@leaf
def solve(problem: Problem, count: int, refinement: int, anchor: float) -> tuple[Line, Noise]:
    """Leave today's time values at the start of `space`, on a line with a node at `anchor`.

    Each of the `count` segments has its steps multiplied by `refinement`. The line has no size if
    it would not fit.
    """
    sign, strike, _, periods, plans, segments, space = problem
    values, spare, spots = space, space + _STRIDE, space + 2 * _STRIDE
    if count % 2 == 1:
        values, spare = spare, values
    line, expiring = Line(0.0, 0.0, 0, 0, -math.inf, 0.0), periods[segments[0].period]
    total = near = rho = kinks = cumulant = 0.0
    for index in range(count):
        values, spare, segment = spare, values, segments[index]
        if segment.steps == 0:
            continue
        period, plan = periods[segment.period], plans[segment.period]
        steps = segment.steps * refinement
        step = segment.length / steps
        spacing = -sign * trinomial.spacing(step, period.vol)
        drift = market.log_growth(step, period.rate, period.q) - log(trinomial.spread(spacing))
        fixed, per_spot = trinomial.gain(sign, strike, step, period.rate, period.q)
        weight = market.discount(step, period.rate) / 6
        move = Step(weight, fixed, per_spot, drift, exp(-drift), exp(spacing))
        # But for today's, each line starts with a node on the strike. A change of volatility then
        # barely moves the boundary among the nodes, which keeps vega clean.
        through = anchor + steps * drift if index == count - 1 else math.log(strike)
        new = _nodes(segment, spacing, through, spots)
        if new.size == 0:
            return new, _NO_LATTICE
        cumulant, kinked = cumulant + steps * spacing**6, 0.0

        idle = 0 if plan.boundary else steps  # the steps in which nobody exercises
        if index == 0:
            # The European formula takes the first step, or all of them if nobody exercises.
            taken = max(idle, 1)
            kinked = noise.of_wipe_out(sign, period, segment, spacing)
            new, steps, idle = _moved(new, -taken * drift, spots), steps - taken, 0
            for row in each_row(new.size // WIDTH):
                values[row] = held_to_expiry(sign, strike, period, taken * step, spots[row])
            if plan.boundary:
                gain = max(fixed + per_spot * strike, 0.0)
                start = strike if gain > 0.0 else abs(fixed / per_spot)
                part = noise.of_expiry(start, period, segment, spacing)
                total, rho = total + part * gain, rho + part * step * max(strike, start)
        elif segments[index - 1].period == segment.period:
            resample(spare, line, new, spots, values)
        else:
            formula = segments[index - 1].steps == 0
            place, slope = cross_date(
                sign, strike, period, plan.kink, expiring, formula, spare, line, new, spots, values
            )
            kinked = noise.of_wipe_out(sign, period, segment, spacing)
            if slope > 0.0:
                kinked += noise.of_kink(period, segment, new, place, slope)
                idle = max(idle, 1)  # a maximum would undo the kink's correction
        total, kinks = total + kinked, kinks + kinked / abs(spacing)
        line = diffuse(new, move, idle, spots, values, spare)
        if plan.boundary:
            line = _moved(new, -idle * drift, spots) if idle > 0 else line
            line = diffuse_or_exercise(line, move, steps - idle, spots, values, spare)
        if line.edge > 0:
            inside = index < count - 1 and segments[index + 1].period == segment.period
            part = noise.of_boundary(segment, line, values)
            spot = exp(line.first + line.edge * spacing)
            size = part * (abs(fixed + per_spot * spot) + abs(per_spot * spot * spacing))
            total += size * (noise.INSIDE if inside else 1.0)
            rho += part * step * max(strike, spot)
            if index < count - 1 and not inside:
                near += size / (segment.variance + spacing**2)
    return line, Noise(total, near, rho, kinks, cumulant)


@inline
def _nodes(segment: Records, spacing: float, through: float, spots: Real) -> Line:
    """Whole rows of nodes that cover a segment's range, with one at `through`; and their spots."""
    span = (segment.high - segment.low) / abs(spacing)
    if not (span < WIDTH * (MOST_ROWS - 1) and abs(spacing) > 1e-9):
        return Line(0.0, 0.0, 0, 0, -math.inf, 0.0)
    rows = int(span + 3.0) // WIDTH + 1
    middle = ((segment.low + segment.high) / 2 - through) / spacing
    # The range is often centred on a node. The quarter keeps rounding from deciding a tie.
    first = through + spacing * math.floor(middle - WIDTH * rows / 2 + 1.25)
    spot, factor = exp(first + spacing * counting()), math.exp(WIDTH * spacing)
    for row in range(rows):
        spots[row], spot = spot, spot * factor
    return Line(first, spacing, WIDTH * rows, 0, -math.inf, 0.0)


@inline
def _moved(line: Line, shift: float, spots: Real) -> Line:
    factor = math.exp(shift)
    for row in each_row(line.size // WIDTH):
        spots[row] = spots[row] * factor
    return Line(line.first + shift, line.spacing, line.size, 0, -math.inf, 0.0)
