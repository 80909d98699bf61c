"""The loop over a batch. All answers share one kernel, so that the lattice is compiled once."""

import math

from snell._compiled import kernel
from snell._compiled.lanes import rows_of
from snell._compiled.small_jobs import interpreted_if_small
from snell._contracts.terms import SIGN, SPOT, STRIKE, Floats
from snell._engines.lattice import critical, ladder, sensitivities
from snell._engines.lattice.backward import Problem
from snell._engines.lattice.periods import Calendar, Records, cut

PRICES, ROUGH_PRICES, ALL_GREEKS, CRITICAL_PRICES = range(4)


@interpreted_if_small("errors", each=0.05, seconds=10.0)
@kernel
def answer(
    asked: int,
    terms: Floats,
    calendar: Calendar,
    given: Floats,
    tol: float,
    room: tuple[Records, Records, Records, Floats, Floats],
    out: Floats,
    errors: Floats,
) -> None:
    """Write a row of `out`, and an error estimate, for each option.

    A row of `given` has the scales of an option's Greeks, or the time of its critical price.
    """
    periods, plans, segments, space, known = room
    for i in range(terms.shape[1]):
        count = cut(terms, i, calendar, given[i, 0] if asked == CRITICAL_PRICES else 0.0, periods)
        problem = Problem(
            terms[SIGN, i], terms[STRIKE, i], count, periods, plans, segments, rows_of(space) + 1
        )
        errors[i] = math.inf
        if asked == CRITICAL_PRICES:
            out[i, 0], errors[i] = critical.critical_price(problem, terms[SPOT, i], tol)
            continue
        option = ladder.describe(problem, terms[SPOT, i], calendar.open_now)
        if math.isnan(option.variance):
            continue
        if asked == PRICES:
            out[i, 0], errors[i] = ladder.price(problem, option, tol)
        elif asked == ROUGH_PRICES:
            out[i, 0] = ladder.rough(problem, option)
            errors[i] = 0.0 if out[i, 0] < math.inf else math.inf
        else:
            errors[i] = sensitivities.greeks(problem, option, tol, given[i], out[i], known)
