"""The integrals over a period's boundary, by adaptive Gauss rules with a point in each lane.

Seen from one time, sqrt(elapsed) and the later sqrt(tau) lie on a circle. Its rational parameter,
the *turn*, is the variable of integration: both roots are smooth in it.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from snell._compiled import Real, absolute, inline, maximum, step
from snell._compiled.lanes import WIDTH, get_lane, like, row_of, rows_of
from snell._contracts.terms import Floats
from snell._engines.integral.proportional.panels import HIGH, LOW, Period, envelope_at, excess_at
from snell.formulas.scalar import scaled

# The rows of the working space: the rule, with the last Legendre polynomials that it resolves,
# then one interval's results, then the sums. MOMENTS has a row for each coefficient of the excess.
POINT, WEIGHT, _EVEN, _ODD, _FLOW, _GAP = range(6)
PLUS, MINUS, PLUS_SLOPE, MINUS_SLOPE, MOMENTS = range(6, 11)
_TAIL = 7.0  # standard deviations, beyond which an integrand has no features
_SPAN = 14.0  # standard deviations that one rule may cover
_FINEST = 2.0**-30  # of a panel
_MOST_SPLITS = 24  # in smooth pasting, whose errors the test of value matching will show

_POINTS, _WEIGHTS = legendre.leggauss(WIDTH)
_RULE = np.vstack([(1 + _POINTS) / 2, _WEIGHTS / 2, legendre.legvander(_POINTS, 15).T[-2:] * 30])


def memory(degree: int) -> Floats:
    """Working space, with the rule at its first cache line, where `rows_of` starts."""
    space = np.zeros((MOMENTS + 2 * degree + 1) * WIDTH)
    first = -space.ctypes.data % 64 // space.itemsize
    space[first : first + _RULE.size] = _RULE.ravel()
    return space


@inline
def total(rows: Real, row: int) -> float:
    """The sum of a row's lanes."""
    even = odd = 0.0
    for lane in range(0, WIDTH, 2):
        even += get_lane(rows, row, lane)
        odd += get_lane(rows, row, lane + 1)
    return even + odd


@inline
def _resolved(rows: Real, flow: Real, gap: Real, from_zero: bool, slack: float) -> bool:
    """Whether the rule has stepped over no peak, and its last coefficients are small."""
    rows[_GAP] = gap
    first, final = 0.0 if from_zero else get_lane(rows, _GAP, 0), get_lane(rows, _GAP, WIDTH - 1)
    least, most = min(first, final), max(first, final)
    if most - least > _SPAN and least < _TAIL and most > -_TAIL:
        return False
    rows[_FLOW], rows[_GAP] = flow * rows[_EVEN], flow * rows[_ODD]
    tail = abs(total(rows, _FLOW)) + abs(total(rows, _GAP))
    rows[_FLOW] = absolute(flow)
    # A Gauss rule is exact to twice the degree that it resolves. Count on one and a half times.
    return not tail**3 > slack**2 * total(rows, _FLOW) * 1e3


@step
def integrate(
    put: Period, panels: Floats, last: int, root: float, depth: float, pasting: bool, space: Floats
) -> None:
    """Integrate from a spot at `depth`, and at sqrt(tau) = `root` in panel `last`, to the date.

    For smooth pasting, PLUS and MINUS get the terms of each sign, the SLOPE rows their derivatives
    in `depth`, and MOMENTS those in the last panel's coefficients, in pairs. Otherwise PLUS gets
    the premium.
    """
    rows = rows_of(space)
    q, vol = put.dividend_yield, put.vol
    zero = like(rows[POINT], 0.0)
    for row in range(PLUS, MOMENTS + 2 * put.degree):
        rows[row] = zero
    spot = math.exp(-put.limit_depth - depth)
    paid, charged = max(q, 0.0), max(-q, 0.0)
    for index in range(last + 1):
        panel = row_of(panels, index)
        low, high = panel[LOW], root if index == last else panel[HIGH]
        near = math.sqrt(max((root - high) / (root + high), 0.0))
        far = math.sqrt((root - low) / (root + low))
        done, size, splits = 0.0, 1.0, 0
        while done < 1.0:
            turn = near + (far - near) * (done + size * rows[POINT])
            shrink = 1.0 / (1.0 + turn * turn)
            elapsed_root = 2.0 * root * turn * shrink
            later_root = maximum(root * (1.0 - turn) * (1.0 + turn) * shrink, 1e-100)
            weight = 4.0 * (far - near) * size * rows[WEIGHT] * later_root * shrink
            place = (later_root - low) * (1.0 / (panel[HIGH] - low))
            past = excess_at(panel, put.degree, place) + envelope_at(put, later_root)
            inverse = 1.0 / (vol * elapsed_root)
            gap = (depth - past) * inverse
            if pasting:
                held, carried, held_by_gap, carried_by_gap, carried_by_past = (
                    scaled.pasting_integrand(
                        gap, past, elapsed_root, put.drift, q, put.income, put.income_slope
                    )
                )
                plus, minus = paid * held, carried + charged * held
            else:
                plus = (
                    elapsed_root
                    * scaled.premium_integrand(
                        past - depth, spot, 1.0, elapsed_root**2, put.rate, q, vol
                    )[0]
                )
                minus = held_by_gap = carried_by_gap = carried_by_past = zero
            on_boundary = pasting and index == last and done == 0.0
            flow, centred = (plus - minus) * weight, gap - put.drift * elapsed_root
            divisible = size > _FINEST and not (pasting and splits == _MOST_SPLITS)
            if divisible and not _resolved(rows, flow, centred, on_boundary, put.slack):
                size, splits = 0.5 * size, splits + 1
                if splits > 10 * _MOST_SPLITS:  # rounding hides the premium: the option is missed
                    rows[PLUS] = like(zero, math.nan)
                    return
                continue
            rows[PLUS] += plus * weight
            rows[MINUS] += minus * weight
            plus_slope = paid * held_by_gap * inverse * weight
            minus_slope = (carried_by_gap + charged * held_by_gap) * inverse * weight
            rows[PLUS_SLOPE] += plus_slope
            rows[MINUS_SLOPE] += minus_slope
            if pasting and index == last:
                plus_slope, minus_slope = -plus_slope, carried_by_past * weight - minus_slope
                for power in range(put.degree):
                    plus_slope *= place
                    minus_slope *= place
                    rows[MOMENTS + 2 * power] += plus_slope
                    rows[MOMENTS + 2 * power + 1] += minus_slope
            done += size
            while size < 1.0 and int(done / size) % 2 == 0:
                size *= 2.0
