"""Limits, from the leading terms of rational functions and the continuity of the rest."""

import sympy as sp

from snell_proofs._algebra import Algebra
from snell_proofs._expand import Guard, substitute
from snell_proofs._fractions import Undecided
from snell_proofs._signs import NEGATIVE, NIL, POSITIVE
from snell_spec import Special

STEP = sp.Symbol("_step", positive=True)


class UnknownSign(Undecided):
    """The limit depends on the sign of an expression, on which the proof may split."""

    def __init__(self, expression: sp.Expr) -> None:
        super().__init__(f"the limit depends on the sign of {expression}")
        self.expression = expression


def approach(e: sp.Expr, variable: sp.Symbol, point: sp.Expr, side: sp.Expr) -> sp.Expr:
    """The expression along a path that reaches the point as STEP falls to zero."""
    path = sp.sign(point) / STEP**2 if point.is_infinite else point + side * STEP**2
    return substitute(e, {variable: path})


def limit(algebra: Algebra, e: sp.Expr) -> sp.Expr:
    """The limit as STEP falls to zero, which may be infinite."""
    if not e.has(STEP):
        return e
    if isinstance(e, Guard):
        return limit(algebra, e.args[0])
    if e.is_rational_function(STEP):
        return _rational(algebra, e)
    if isinstance(e, Special) and not e.opaque:
        return limit(algebra, e.definition())
    if e.is_Mul:
        # A bounded factor does not matter if the others tend to zero.
        free = [f for f in e.args if not (isinstance(f, Special) and f.between)]
        if len(free) < len(e.args) and limit(algebra, sp.Mul(*free)) == 0:
            return sp.S.Zero
    args = [limit(algebra, arg) for arg in e.args]
    if isinstance(e, sp.log) and args[0] == 0:  # from above, since it is defined on the way
        return -sp.oo
    infinite = [arg for arg in args if arg in (sp.oo, -sp.oo)]
    if not infinite:
        # Each function is continuous wherever it is defined, and Guard demands that it be.
        if e.is_Pow and not e.exp.is_Rational and _sign(algebra, args[0]) <= 0:
            raise Undecided(f"the base of {e} does not stay positive")
        value = e.func(*args)
        algebra.form(value)
        return value
    if e.is_Add and len(set(infinite)) == 1:
        return infinite[0]
    if e.is_Mul and (sign := sp.prod(_sign(algebra, arg) for arg in args)):
        return sign * sp.oo
    if isinstance(e, sp.exp) or (isinstance(e, sp.log) and args[0] is sp.oo):
        return e.func(args[0])
    if e.is_Pow and e.exp.is_Rational and (e.exp.is_Integer or args[0] is sp.oo):
        return args[0] ** e.exp
    if isinstance(e, Special) and (value := e.far(*args)) is not None:
        return value
    raise Undecided(f"the limit of {e} is an indeterminate form")


def _rational(algebra: Algebra, e: sp.Expr) -> sp.Expr:
    top, bottom = (_leading(algebra, part) for part in e.as_numer_denom())
    if bottom is None or not _sign(algebra, bottom[1]):
        raise Undecided(f"the denominator of {e} vanishes")
    if top is None or top[0] > bottom[0]:
        return sp.S.Zero
    if top[0] == bottom[0]:
        return top[1] / bottom[1]
    return _sign(algebra, top[1]) * _sign(algebra, bottom[1]) * sp.oo


def _leading(algebra: Algebra, e: sp.Expr) -> tuple[int, sp.Expr] | None:
    """The lowest power of STEP in a polynomial, and its coefficient."""
    power = 0
    while e != 0:
        coefficient = substitute(e, {STEP: sp.S.Zero}) / sp.factorial(power)
        if algebra.signs(coefficient) != NIL:
            return power, coefficient
        e, power = e.diff(STEP), power + 1
    return None


def _sign(algebra: Algebra, e: sp.Expr) -> int:
    if e in (sp.oo, -sp.oo):
        return 1 if e is sp.oo else -1
    signs = algebra.signs(e)
    if signs not in (POSITIVE, NEGATIVE, NIL):
        raise UnknownSign(e)
    return min(signs)
