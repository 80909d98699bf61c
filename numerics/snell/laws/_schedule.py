"""Draws schedules of cash dividends: many ordinary ones, and some from each awkward kind."""

import math
from random import Random

from snell.laws._domain import Contract, Domain
from snell.laws._draw import draw_contract, magnitude, tidy
from snell.laws._law import require


def draw_paying(random: Random, domain: Domain, most: int = 4) -> Contract:
    """A contract with dividends in its life, in order and on distinct dates."""
    contract = draw_contract(random, domain)
    maturity = contract["maturity"]
    require(0 < maturity < math.inf)
    times = {_time(random, maturity) for _ in range(min(most, random.choice((1, 1, 2, 3, 4))))}
    return contract | {"dividends": [(time, _amount(random, contract)) for time in sorted(times)]}


def _time(random: Random, maturity: float) -> float:
    hair = magnitude(random, 1e-4, 1e-2)
    (share,) = random.choices((random.uniform(0.01, 1), hair, 1 - hair, 1.0), (15, 2, 2, 1))
    return min(tidy(share * maturity), maturity)


def _amount(random: Random, contract: Contract) -> float:
    ranges = ((2e-3, 0.05), (0.05, 0.5), (0.5, 2), (1e-6, 2e-3))
    (ends,) = random.choices(ranges, (13, 5, 1, 1))
    size = random.choice((contract["spot"] or contract["strike"], contract["strike"]))
    return tidy(size * magnitude(random, *ends))
