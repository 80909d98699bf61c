"""Options with one dividend that are exercised, if early at all, just before it.

The price is one integral, over the normal score of the stock on that date, of the better of
exercise and the European option that remains.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from snell._reference.arithmetic import Arithmetic, Number, fastest
from snell._reference.contract import Contract
from snell._reference.plain import is_vanishing
from snell._reference.quadrature import Quadrature
from snell._reference.refine import Attempt, Progress
from snell.formulas.mp import approach, drop, european, lattice

_RUNGS = (2, 5, 9, 15)  # digits beyond those asked for, at each attempt


def attempts(c: Contract, digits: int, progress: Progress) -> Iterator[Attempt]:
    """Answers of rising resolution."""
    (payment,) = c.dividends
    assert c.maturity is not None
    # An option is a difference of terms that exceed it by about one over the deviation.
    small = [c.vol**2 * payment.time, c.vol**2 * (c.maturity - payment.time)]
    lost = sum(max(math.log10(x.denominator) - math.log10(x.numerator), 0) for x in small if x) / 2
    if not c.vol:
        terms = [x for x in (*c, *payment) if isinstance(x, Fraction) and x]
        lost = sum(math.log10(abs(x.numerator) * x.denominator) for x in terms)
    critical = Arithmetic(5).mpf(math.inf if c.call else 0) if c.american else None
    for more in _RUNGS:
        progress(f"integral to {digits + more} digits", 0.0)
        for arithmetic in (fastest(), Arithmetic):  # only mpmath holds a vanishing price
            a = arithmetic(digits + 2 * more + 10 + lost)
            with a.active():
                value = _price(a, c, digits + more)
            if not is_vanishing(value):
                break
        yield Attempt(value, critical)


def diffusing(a: Arithmetic, c: Contract) -> Number:
    """Today's spot, less what is held in escrow."""
    (payment,) = c.dividends
    if not (c.escrowed and c.rate):
        return a.exact(c.spot - c.escrowed * payment.amount)
    _, _, discount = a.bind(approach.law)(a.exact(payment.time), a.exact(c.rate), 0, 0)
    return a.exact(c.spot) - a.exact(payment.amount) * discount


def _price(a: Arithmetic, c: Contract, digits: int) -> Number:
    (payment,) = c.dividends
    assert c.maturity is not None
    strike, *model = map(a.exact, (c.strike, c.rate, c.dividend_yield, c.vol))
    law, payoff = a.bind(approach.law), a.bind(lattice.payoff)
    option = a.bind(european.call if c.call else european.put)
    sign, zero, endless = 1 if c.call else -1, a.mpf(0), a.mpf(math.inf)
    after, before, density = map(a.bind, (drop.after, drop.before, approach.density))
    rest, held = a.exact(c.maturity - payment.time), a.exact(payment.amount * c.escrowed)
    outcomes = [tuple(map(a.exact, outcome)) for outcome in payment.drops(c.escrowed)]
    mean, deviation, discount = law(a.exact(payment.time), *model)
    later_mean, later_deviation, later_discount = law(rest, *model)
    median = diffusing(a, c) * a.exp(mean)

    def remaining(spot: Number) -> Number:
        if spot and later_deviation:
            return option(spot, strike, rest, *model)
        return later_discount * max(payoff(sign, spot * a.exp(later_mean), strike, endless), zero)

    def choices(z: Number) -> tuple[Number, Number]:
        """What holding and exercising are worth on the date."""
        spot = median * a.exp(deviation * z)
        hold = sum(chance * remaining(after(spot, kept, lost)) for kept, lost, chance in outcomes)
        return hold, payoff(sign, spot + held, strike, endless) if c.american and c.call else zero

    if not (deviation and median):
        return discount * max(choices(zero))

    def gain(z: Number) -> Number:
        hold, exercise = choices(z)
        return exercise - hold

    drops = [(kept, lost) for kept, lost, _ in outcomes if kept]
    ruin = [before(zero, *each) for each in drops[:1]]  # the same for every outcome
    levels = [*ruin, *(before(strike, *each) for each in drops), strike - held]
    scores = [a.log(level / median) / deviation for level in levels if level > 0]
    reach = math.sqrt(2 * math.log(10) * (digits + 5))
    forward = -later_mean / deviation  # a drift may carry the weight of the integral far away
    landmarks = [zero, deviation, *scores, *(score + forward for score in scores)]
    low, high = min(landmarks) - reach, max(landmarks) + reach
    cuts = {low, high, *landmarks}
    span = 2
    while span < high - low:
        cuts |= {a.mpf(z) for z in (-span, span) if low < z < high}
        span *= 2
    if c.american and c.call:
        cuts |= set(_crossings(gain, sorted(cuts), 2 * digits + 20))
    weighted = np.frompyfunc(lambda z: max(choices(z)) * density(z), 1, 1)
    return discount * Quadrature(a).adaptive(weighted, sorted(cuts), digits, zero)


def _crossings(gain: Callable[[Number], Number], cuts: list[Number], steps: int) -> list[Number]:
    """Where the gain from exercise, which is concave in the spot, changes sign.

    These only spare the integral some work: it would find the kinks by splitting.
    """
    found = []
    signs = [gain(z) > 0 for z in cuts]
    for low, high, before, after in zip(cuts, cuts[1:], signs, signs[1:], strict=False):
        if before != after:
            for _ in range(steps):
                middle = (low + high) / 2
                low, high = (middle, high) if (gain(middle) > 0) == before else (low, middle)
            found.append(low)
    return found
