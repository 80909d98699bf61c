"""Evaluates a claim exactly as it is written, one operation at a time, with none of the prover.

Values are fractions for as long as they can be, so that a zero, a pole or a tie is hit exactly.
"""

import math
import operator
from fractions import Fraction

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from snell_spec import Phi, named, where

mp = mpmath.MPContext()
mp.dps = 150
LOST = mp.mpf(10) ** -120  # a sum this much smaller than its terms has no digit to trust
STEP = Fraction(1, 10**30)
COMPARE = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}


class NoValue(Exception):
    """The expression is not a real number at the point."""


class Unsure(Exception):
    """Rounding hides the answer."""


def real(x):
    return mp.mpf(x.numerator) / x.denominator if isinstance(x, Fraction) else x


def total(terms):
    if all(isinstance(term, Fraction) for term in terms):
        return sum(terms)
    result = mp.fsum(map(real, terms))
    if abs(result) <= LOST * max(abs(real(term)) for term in terms):
        raise Unsure
    return result


def power(base, exponent):
    whole = isinstance(exponent, Fraction) and exponent.denominator == 1
    if (base == 0 and exponent < 0) or (base < 0 and not whole):
        raise NoValue if base == 0 or isinstance(exponent, Fraction) else Unsure
    if abs(exponent) > 1000:
        raise Unsure
    if whole:
        return base ** int(exponent)
    if base in (0, 1):
        return Fraction(int(base))
    if isinstance(base, Fraction) and isinstance(exponent, Fraction) and exponent.denominator == 2:
        root = Fraction(math.isqrt(base.numerator), math.isqrt(base.denominator))
        if root**2 == base:
            return root**exponent.numerator
    return real(base) ** real(exponent)


def function(kind, x):
    if kind is sp.log and x <= 0:
        raise NoValue
    exact = {(sp.exp, 0): 1, (sp.log, 1): 0, (Phi, 0): Fraction(1, 2), (sp.erf, 0): 0}
    if isinstance(x, Fraction) and (kind, x) in exact:
        return Fraction(exact[kind, x])
    if kind is sp.log and abs(real(x) - 1) < LOST:
        raise Unsure
    if kind is not sp.log and abs(x) > 10**70:
        raise Unsure
    return {sp.exp: mp.exp, sp.log: mp.log, Phi: mp.ncdf, sp.erf: mp.erf}[kind](real(x))


def holds(spec, condition, point):
    if isinstance(condition, sp.And | sp.Or):
        parts = [holds(spec, part, point) for part in condition.args]
        return all(parts) if isinstance(condition, sp.And) else any(parts)
    left, right = (value(spec, side, point) for side in condition.args)
    return getattr(operator, COMPARE[condition.rel_op])(total([left, -right]), 0)


def value(spec, e, point):
    """A Fraction or an mpf. Raises NoValue or Unsure."""
    if e.is_Symbol:
        return point[e]
    if e.is_Rational:
        return Fraction(e.p, e.q)
    if e in (sp.E, sp.pi):
        return +(mp.e if e is sp.E else mp.pi)
    if not e.args:
        raise NoValue
    if isinstance(e, named):
        return value(spec, e.args[1], point)
    if isinstance(e, where):
        return value(spec, e.args[1 if holds(spec, e.args[0], point) else 2], point)
    args = [value(spec, arg, point) for arg in e.args]
    if isinstance(e, AppliedUndef):
        formula, body = spec.resolve(e)
        return value(spec, body, dict(zip(formula.args, args, strict=True)))
    if e.is_Add:
        return total(args)
    if e.is_Mul:
        if all(isinstance(arg, Fraction) for arg in args):
            return math.prod(args)
        return mp.fprod(map(real, args)) or Fraction(0)
    if e.is_Pow:
        return power(*args)
    if isinstance(e, sp.Max | sp.Min):
        return (max if isinstance(e, sp.Max) else min)(args, key=real)
    if isinstance(e, sp.Abs):
        return abs(args[0])
    if type(e) not in (sp.exp, sp.log, Phi, sp.erf):
        raise Unsure
    return function(type(e), args[0])


def slope(spec, e, variable, point):
    """The derivative, to about ten digits. It has no value at a kink, a jump or a cusp."""
    here, slopes = real(value(spec, e, point)), []
    for step in (STEP, -STEP, STEP**2, -(STEP**2)):
        try:
            there = real(value(spec, e, {**point, variable: point[variable] + step}))
        except NoValue:  # the edge of the domain: the other side decides
            continue
        slopes.append((there - here) / real(step))
    if not slopes or abs(here) > 1e30:
        raise Unsure
    if max(slopes) - min(slopes) > 1e-3 * (1 + abs(slopes[-1])):
        raise NoValue
    return slopes[-1]
