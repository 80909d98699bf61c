"""Prices: solves on finer and finer lattices until the error estimate meets `tol`.

The estimate is the larger of two: the change from the lattice before, and the sizes in `noise`. A
lattice is named by its refinement, the factor on the steps of the first.
"""

import math
from typing import NamedTuple

from snell._compiled import inline, leaf
from snell._engines.lattice.backward import Problem, solve
from snell._engines.lattice.layout import Mesh, divide
from snell._engines.lattice.line import Line, at
from snell._engines.lattice.noise import Noise, of_steps
from snell._engines.lattice.periods import cash_to_come, in_escrow, pays, total_variance

# These were tuned on tests/support/dividend_sample.py, for speed with no error above `tol`.
_USUAL_STEPS, _FEWEST_STEPS = 0.03, 4.0  # see `first_steps`
_CAUTION = 1.5  # the factor on the sizes in `noise`
_SURE = 6.0  # if those are this far below `tol`, a coarser lattice is not solved for comparison
MOST_STEPS = 8000  # in the option's life; beyond this the grid is faster
_MOST_VARIANCE = 30.0  # beyond this, time values of far different sizes share a stencil
#: Of the spot or strike. Negative rates can raise a price past it, and its errors with it.
_MOST_VALUE = 3.0
_ROUGH_STEPS, _ROUGH_TOL = 16.0, 1e-5


class Option(NamedTuple):
    """What is worked out once for all of an option's lattices."""

    spot: float
    held: float  #: in escrow; the rest of the spot diffuses
    anchor: float  #: the log of that rest
    variance: float  #: NaN if the lattice cannot take the option
    cash: float  #: by which the stock will drop
    caution: float
    open_now: bool


@leaf
def describe(problem: Problem, spot: float, open_now: bool) -> Option:
    """Sum up the option's periods."""
    periods, count, caution = problem.periods, problem.length, _CAUTION
    for index in range(count - 1):
        if not pays(periods[index]):  # the boundary jumps where a curve steps or a window closes
            caution = 2.0 * _CAUTION
    held, variance = in_escrow(periods, count), total_variance(periods, count)
    if not (0.0 < variance < _MOST_VARIANCE and spot > held):
        variance = math.nan
    cash = cash_to_come(periods, count)
    return Option(spot, held, math.log(spot - held), variance, cash, caution, open_now)


@leaf
def lay_out(problem: Problem, low: float, high: float, steps: float, tol: float, zoom: int) -> int:
    """Divide the option's life, for today's spots from `low` to `high`. Returns the segments."""
    # What lies beyond the reach, or below the least spot, is worth a small part of `tol`.
    reach = math.sqrt(-2.0 * math.log(tol))
    least = 0.03 * math.sqrt(tol) * math.exp(low)
    mesh = Mesh(low, high, steps, reach, least, zoom)
    sign, strike, count, periods, plans, segments, _ = problem
    return divide(sign, strike, periods, count, mesh, plans, segments)


@leaf
def first_steps(option: Option, tol: float) -> float:
    """Half the steps that an easy option needs.

    Its error goes as deviation / steps^2, and that of interpolation as (variance / steps)^3.
    """
    usual = _USUAL_STEPS * math.sqrt(math.sqrt(option.variance) / tol)
    return max(_FEWEST_STEPS, usual, 0.6 * option.variance / math.pow(tol, 1 / 3))


@inline
def spot_node(line: Line, option: Option) -> int:
    """The node at today's spot."""
    return int((option.anchor - line.first) / line.spacing + 0.5)


@leaf
def value_on(
    problem: Problem, option: Option, count: int, refinement: int
) -> tuple[float, Line, Noise]:
    """The price on one lattice, or NaN."""
    line, sizes = solve(problem, count, refinement, option.anchor)
    node = spot_node(line, option) if line.size else -1
    if not 0 <= node < line.size:
        return math.nan, line, sizes
    time_value = 0.0 if line.edge - 1 == node < line.boundary else at(problem.space, node)
    if option.open_now and time_value < 0.0:
        time_value = 0.0
    value = time_value + problem.sign * (option.spot - problem.strike)
    if value > _MOST_VALUE * max(option.spot, problem.strike):
        return math.nan, line, sizes
    return 0.0 if value < 0.0 else value, line, sizes


@leaf
def price_noise(problem: Problem, option: Option, sizes: Noise, steps: float) -> float:
    """The part of a price's error estimate that needs no other lattice."""
    risky = option.spot - option.held
    stepping = of_steps(sizes.cumulant, risky, problem.strike, option.cash, option.variance, steps)
    return option.caution * (sizes.price + stepping)


@inline
def share(coarse: int, fine: int) -> float:
    """A lattice's error over its change from a coarser one, at order 1.5, with 30% to spare."""
    ratio = fine / coarse
    return 1.3 / (ratio * math.sqrt(ratio) - 1.0)


@leaf
def finer(refinement: int, excess: float) -> int:
    """A refinement at which an error that is `excess` times too large passes, at order 1.75."""
    return math.ceil(refinement * min(max(1.1 * math.pow(excess, 1 / 1.75), 1.5), 4.0))


@inline
def hopeless(steps: float, excess: float) -> bool:
    """Whether an error that is `excess` times too large would need too many steps."""
    return not steps * math.sqrt(excess) <= MOST_STEPS


@leaf
def rough(problem: Problem, option: Option) -> float:
    """The price on a coarse lattice, or NaN."""
    steps = max(_ROUGH_STEPS, 20.0 * option.variance)
    count = lay_out(problem, option.anchor, option.anchor, steps, _ROUGH_TOL, 1)
    return value_on(problem, option, count, 1)[0] if count else math.nan


@leaf
def price(problem: Problem, option: Option, tol: float) -> tuple[float, float]:
    """The price, and the least `tol` that its error estimate meets."""
    steps, scale = first_steps(option, tol), max(option.spot, problem.strike)
    count = lay_out(problem, option.anchor, option.anchor, steps, tol, 1)
    before, coarse, fine = math.nan, 1, 2
    while count > 0:
        value, _, sizes = value_on(problem, option, count, fine)
        error = price_noise(problem, option, sizes, steps * fine) / scale
        if fine > 2 or tol / _SURE < error <= tol:
            before = before if fine > 2 else value_on(problem, option, count, coarse)[0]
            change = share(coarse, fine) * abs(value - before) / scale
            error = error if error > change else change
        if not error + value < math.inf:
            break
        if error <= tol or hopeless(steps * fine, error / tol):
            return value, error
        before, coarse, fine = value, fine, finer(fine, error / tol)
    return math.nan, math.inf
