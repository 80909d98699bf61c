"""How much more than it must a generated function loses to rounding. See docs/floating-point.md.

Rounding the arguments and the result alone moves f by eps (|f| + sum |x df/dx|), which is eps |f|
times one plus the condition number. The *loss* is the error in that unit.
"""

import functools
import importlib
import math
import random
from typing import NamedTuple

import mpmath as mp
import numpy as np
import sympy as sp

from snell_spec import load

EPS = 2.0**-52
STABLE = 16  # the most loss of a function that counts as stable
SMALLEST, LARGEST = 1e-250, 1e250  # errors below the one, and values above the other, do not count
POINTS = 200

FORMULAS = {name: formula for name, formula in load().formulas.items() if formula.generate}


class Loss(NamedTuple):
    worst: float
    share: float  # of the points, with a loss above STABLE
    points: int
    at: dict


def generated(target, name):
    topic, _, function = name.partition(".")
    return getattr(importlib.import_module(f"snell.formulas.{target}.{topic}"), function, None)


def _draw(names, rng):
    """Arguments by their names: ordinary, tiny, far apart, and on or near each coincidence."""

    def decades(low, high):
        return 10 ** rng.uniform(low, high)

    def either(*values):
        return rng.choice(values)

    def signed(size):
        return either(-1, 1) * size

    def a_rate():
        return either(0.0, signed(decades(-12, -2)), rng.uniform(-0.1, 0.5), rng.uniform(0, 0.1))

    def a_time():
        return either(decades(-10, -2), decades(-2, 1.7), rng.uniform(0, 3))

    def a_price():
        tail = max(min(deviation * rng.uniform(-35, 35), 7), -7)
        moves = 0.0, signed(decades(-12, -2)), rng.uniform(-1, 1), rng.uniform(-7, 7), tail, tail
        return strike * math.exp(either(*moves))

    def a_number():
        return signed(either(decades(-10, 0), rng.uniform(0, 3), rng.uniform(0, 35)))

    strike, time, rate = decades(-1, 3), a_time(), a_rate()
    vol = either(decades(-6, -1), rng.uniform(0.05, 0.6), rng.uniform(0.05, 3))
    deviation = vol * math.sqrt(time)
    kinds = {
        "strike": lambda: strike,
        "vol": lambda: vol,
        "rate": lambda: rate,
        "maturity elapsed time": lambda: time,
        "remaining": a_time,
        "root": lambda: math.sqrt(a_time()),
        "deviation": lambda: deviation,
        "dividend_yield growth": lambda: either(
            rate, rate * (1 + signed(decades(-12, -1))), a_rate(), a_rate(), a_rate()
        ),
        "spot boundary cap level final below here above": a_price,
        "amount dividend": lambda: strike * decades(-8, 0),
        "fraction": lambda: either(0.0, decades(-10, -1), rng.random()),
        "sign side": lambda: signed(1.0),
    }
    rules = {name: rule for group, rule in kinds.items() for name in group.split()}
    return {name: rules.get(name, a_number)() for name in names}


def _complete(name, point):
    """Set the arguments that are another formula's results; say if the point is one it is for."""
    market = [point.get(key) for key in ("rate", "dividend_yield", "vol")]
    if None not in market and point["rate"] >= 0 and {"low", "high"} <= point.keys():
        point["low"], point["high"] = map(float, generated("np", "premium_bounds.powers")(*market))
    if name.startswith("capped.") and {"cap", "vol"} <= point.keys():
        cap, spot = point["cap"], point.get("spot", point["cap"])
        on_its_side = spot >= cap if "above" in name else spot <= cap or "european" in name
        last = cap * math.exp(point["growth"] * point.get("maturity", point.get("elapsed", 0)))
        levels = (point.get(key, 0) for key in ("strike", "boundary", "final"))
        return on_its_side and min(cap, last) >= max(levels)
    return point.get("past", 0) >= 0  # a depth below the boundary's limit


@functools.cache
def sample(name, count):
    """Seeded points of the formula's domain."""
    formula, rng, found = FORMULAS[name], random.Random(name), []
    domain = [condition.replace(lambda e: type(e).__name__ == "named", lambda e: e.args[1])
              for condition in formula.domain]  # fmt: skip
    inside = sp.lambdify(formula.args, domain, "mpmath")
    for _ in range(500 * count):
        point = _draw([arg.name for arg in formula.args], rng)
        if all(inside(*map(mp.mpf, point.values()))) and _complete(name, point):
            found.append(point)
        if len(found) == count:
            break
    return found


def _outputs(value):
    return value if isinstance(value, tuple) else (value,)


def _loss(twin, point, found, enough, floor):
    """The loss at a point, or an upper bound once that is below `enough`; None if undefined."""
    x, step = [mp.mpf(value) for value in point.values()], mp.mpf(2) ** -70
    exact = _outputs(twin(*x))
    if not all(isinstance(value, mp.mpf | int) and abs(value) < LARGEST for value in exact):
        return None
    if not np.isfinite(found).all():
        return math.inf
    errors = [abs(float(a) - b) for a, b in zip(found, exact, strict=True)]
    units = [EPS * max(abs(value), floor) + SMALLEST for value in exact]

    def loss():
        return float(max(error / unit for error, unit in zip(errors, units, strict=True)))

    for i, key in enumerate(point):
        if loss() <= enough:
            break
        if x[i] and key not in ("sign", "side"):
            moved = _outputs(twin(*x[:i], x[i] * (1 + step), *x[i + 1 :]))
            units = [
                u + EPS * abs(a - b) / step for u, a, b in zip(units, moved, exact, strict=True)
            ]
    return loss()


@np.errstate(all="ignore")
def measure(name, function=None, count=POINTS, absolute=False):
    """The loss of a function, by default the NumPy one, against the formula's mpmath twin.

    An `absolute` loss counts a result as no smaller than the spot and strike, or 1 without them.
    """
    function, twin = function or generated("np", name), generated("mp", name)
    slow = "_norm_cdf2" in twin.__code__.co_names  # a quadrature
    losses, worst, at = [], 0.0, {}
    for point in sample(name, count // 20 if slow else count):
        found = _outputs(function(*point.values()))
        floor = absolute * (max(point.get("spot", 0), point.get("strike", 0)) or 1)
        try:
            with mp.workdps(30 if slow else 70):
                loss = _loss(twin, point, found, min(worst, STABLE), floor)
            if loss and 1e12 < loss < math.inf and not slow:  # the twin may have cancelled too
                with mp.workdps(330):
                    loss = _loss(twin, point, found, STABLE, floor)
        except ZeroDivisionError:
            loss = None
        if loss is not None:
            losses.append(loss)
            if loss > worst:
                worst, at = loss, point
    return Loss(worst, float(np.mean(np.array(losses) > STABLE)), len(losses), at)
