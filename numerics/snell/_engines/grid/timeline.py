"""A contract's dates as arrays for the kernels. A batch shares them, whatever its maturities."""

from typing import NamedTuple

from snell._compiled import leaf
from snell._rules import CUBIC, FROM
from snell._terms import Floats

# A row of `periods` runs from the row before, or from now, to END. Its rate, yield and volatility
# are added to the option's own. OPEN allows exercise inside it, and AT_END at its end, just before
# the dividend there. That dividend is described by ranges of rows of `pieces` and `jumps`, or else
# by ESCROW, an amount that is set aside. Further dividends of the same date follow in periods of no
# length. The last row ends at infinity, with no dividend.
END, EXTRA_RATE, EXTRA_YIELD, EXTRA_VOL, OPEN, AT_END, ESCROW = range(7)
FIRST_PIECE, LAST_PIECE, FIRST_JUMP, LAST_JUMP, COLUMNS = range(7, 12)
# A row of `jumps` is an outcome. The first row is that of no jump.
FACTOR, PROBABILITY = range(2)


class Timeline(NamedTuple):
    """The tables, and the rest of what a batch shares."""

    periods: Floats
    pieces: Floats  #: see `snell._rules`
    jumps: Floats
    open_now: bool
    cap_growth: float
    automatic: bool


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
