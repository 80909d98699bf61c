"""Replace references to formulas by their bodies, and carry out derivatives."""

from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from snell_proofs._fractions import Undecided
from snell_spec import Spec, named, where


class Guard(sp.Expr):
    """The first argument, on condition that the others are defined.

    It stops 1/x from passing for the derivative of log(x) where x is negative.
    """

    is_commutative = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Guard(self.args[0].diff(symbol), *self.args[1:])

    def _sympystr(self, printer: Any) -> str:
        return f"({printer.doprint(self.args[0])})"


def rebuild(e: sp.Basic, args: list[sp.Basic]) -> sp.Basic:
    """The node with other arguments. Comparisons are left for the prover to decide."""
    if all(new is old for new, old in zip(args, e.args, strict=True)):
        return e
    return e.func(*args, evaluate=False) if isinstance(e, Relational) else e.func(*args)


def substitute(e: sp.Basic, changes: dict[sp.Basic, sp.Basic]) -> sp.Basic:
    """Replace subexpressions, all at once."""
    done = dict(changes)

    def walk(node: sp.Basic) -> sp.Basic:
        if node not in done:
            done[node] = rebuild(node, [walk(arg) for arg in node.args])
        return done[node]

    return walk(e)


def expand(spec: Spec, e: sp.Basic) -> sp.Basic:
    """The expression in elementary and special functions, with ``where`` its only branching."""
    done: dict[sp.Basic, sp.Basic] = {}

    def walk(node: sp.Basic) -> sp.Basic:
        if node not in done:
            done[node] = step(node)
        return done[node]

    def step(node: sp.Basic) -> sp.Basic:
        if isinstance(node, named):
            return walk(node.args[1])
        if isinstance(node, AppliedUndef):
            formula, body = spec.resolve(node)
            values = dict(zip(formula.args, map(walk, node.args), strict=True))
            return branches(substitute(walk(body), values))
        if isinstance(node, sp.Subs):
            values = dict(zip(node.variables, map(walk, node.point), strict=True))
            return branches(substitute(walk(node.expr), values))
        if isinstance(node, sp.Derivative):
            derivative = function = walk(node.expr)
            for variable in node.variables:
                if not variable.is_Symbol:
                    raise Undecided(f"cannot differentiate in {variable}, which is not a symbol")
                derivative = derivative.diff(variable)
                if derivative.has(sp.Derivative, sp.sign):
                    raise Undecided(f"{node.expr} branches on {variable}, so it may have a kink")
            return Guard(derivative, function)
        return branches(rebuild(node, [walk(arg) for arg in node.args]))

    return walk(e)


def branches(e: sp.Basic) -> sp.Basic:
    """Write Abs, Max, Min and Piecewise with ``where``."""

    def rewrite(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Abs):
            return where(sp.Ge(node.args[0], 0, evaluate=False), node.args[0], -node.args[0])
        if isinstance(node, sp.Piecewise):
            return reduce(lambda rest, p: where(p.cond, p.expr, rest), node.args[::-1], sp.nan)
        compare = sp.Ge if isinstance(node, sp.Max) else sp.Le
        return reduce(lambda a, b: where(compare(a, b, evaluate=False), a, b), node.args)

    while found := e.atoms(sp.Abs, sp.Max, sp.Min, sp.Piecewise):
        node = min(found, key=sp.default_sort_key)
        e = substitute(e, {node: rewrite(node)})
    return e
