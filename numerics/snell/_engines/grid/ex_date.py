"""The spot on each side of a dividend, for the kernels."""

from snell._compiled import leaf
from snell._contracts.dividend_rule import CUBIC, FROM
from snell._contracts.terms import Floats


@leaf
def after_dividend(pieces: Floats, spot: float) -> float:
    """The spot just after a dividend, before any jump. No pieces means no dividend."""
    low, high = 0, len(pieces)
    if high == 0:
        return spot
    while high - low > 1:
        middle = (low + high) // 2
        if pieces[middle, FROM] <= spot:
            low = middle
        else:
            high = middle
    x, total = spot - pieces[low, FROM], 0.0
    for column in range(CUBIC + 3, CUBIC - 1, -1):
        total = total * x + pieces[low, column]
    return max(total, 0.0)


@leaf
def before_dividend(pieces: Floats, spot: float, low: float, high: float) -> float:
    """The spot between `low` and `high` that the dividend takes to `spot`, or else zero."""
    if not after_dividend(pieces, low) < spot < after_dividend(pieces, high):
        return 0.0
    while high - low > 1e-15 * high:
        middle = (low * high) ** 0.5 if high > 2 * low else 0.5 * (low + high)
        if after_dividend(pieces, middle) < spot:
            low = middle
        else:
            high = middle
    return high
