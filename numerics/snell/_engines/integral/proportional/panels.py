"""How one period's problem and its boundary are stored.

The dates cut the put's life into periods. In each, the boundary's depth is that of the envelope
plus an *excess*, which is a polynomial in sqrt(tau) on each of a few panels; tau is the time to the
period's end. Prices are in units of the strike.
"""

from typing import NamedTuple

from snell._compiled import Real, inline
from snell.formulas.scalar import proportional

# A panel covers sqrt(tau) from LOW to HIGH. The excess has its coefficients from EXCESS on, in a
# variable that runs from 0 to 1.
LOW, HIGH, EXCESS = range(3)
MOST_PANELS = 40


class Period(NamedTuple):
    """A put's constants in one period, and how finely it is being solved."""

    rate: float
    dividend_yield: float
    vol: float
    drift: float
    income: float
    income_slope: float
    limit_depth: float
    fraction: float  #: paid at the period's end
    final: bool  #: whether that end is expiry
    degree: int
    slack: float  #: the error allowed in a quadrature


@inline
def excess_at(panel: Real, degree: int, place: Real) -> Real:
    """The panel's polynomial, at a place between 0 and 1."""
    total = place * panel[EXCESS + degree]
    for power in range(degree - 1, 0, -1):
        total = (total + panel[EXCESS + power]) * place
    return total + panel[EXCESS]


@inline
def envelope_at(put: Period, root: Real) -> Real:
    """The envelope's depth at sqrt(tau) = `root`."""
    return proportional.envelope_depth(root * root, put.rate, put.dividend_yield, put.fraction)
