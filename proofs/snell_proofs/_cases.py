"""Prove a statement by splitting it into cases in which nothing branches."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from snell_proofs._algebra import Algebra
from snell_proofs._expand import branches, substitute
from snell_proofs._fractions import Undecided
from snell_proofs._limits import STEP, UnknownSign, approach, limit
from snell_proofs._signs import ANY, BUDGET, NIL, POSITIVE, RELATIONS, Signs
from snell_spec import Tends, equal, where

MAX_DEPTH = 24
SHORT = 6  # terms: in a longer difference, signs are not searched for a proof that it is zero
IMPOSSIBLE = "cannot occur"
Conditions = tuple[sp.Basic, ...]


class _Tactic(NamedTuple):
    reverse: bool  # the order of the symbols
    budget: int  # of each case's search for signs


def prove(
    statement: sp.Basic, given: Conditions, hints: Conditions, budget: int = BUDGET
) -> list[str]:
    """The steps of a proof of an expanded statement. Raises Undecided if none is found."""
    if isinstance(statement, Tends):
        expression, variable, point, side, value = statement.args
        tests = [node.args[0] for node in expression.atoms(where)]
        if any(condition.has(variable) for condition in (*given, *tests)):
            raise Undecided(f"an assumption or a branch depends on {variable}, which is not fixed")
        path = branches(approach(expression, variable, point, side))
        if any(node.args[0].has(STEP) for node in path.atoms(where)):
            raise Undecided(f"a branch depends on {variable}, which is not fixed")
        statement = sp.Tuple(path, value)
    try:
        return list(_split(statement, given, hints, (), tactic=_Tactic(False, budget)))
    except Undecided as first:
        try:  # which assumptions can serve as bounds depends on the order of the symbols
            return list(_split(statement, given, hints, (), tactic=_Tactic(True, budget)))
        except Undecided:
            raise first from None


def solved(condition: sp.Basic) -> dict[sp.Symbol, sp.Expr]:
    """The substitution that an assumed equation amounts to, if it is linear in a symbol."""
    if isinstance(condition, sp.Eq) and not condition.has(where):
        difference = condition.lhs - condition.rhs
        for symbol in sorted(difference.free_symbols, key=lambda s: (s != condition.lhs, s.name)):
            slope = difference.diff(symbol)
            rest = difference - slope * symbol
            if slope.is_Rational and slope != 0 and not rest.has(symbol):
                return {symbol: -rest / slope}
    return {}


def alternatives(given: Conditions) -> Iterator[Conditions]:
    """Lists of plain comparisons, of which one holds exactly when the assumptions do."""
    for i, condition in enumerate(given):
        if isinstance(condition, sp.And):
            options = [condition.args]
        elif isinstance(condition, sp.Or):
            options = [(arg,) for arg in condition.args]
        elif isinstance(condition, sp.Ne):
            options = [(kind(*condition.args, evaluate=False),) for kind in (sp.Lt, sp.Gt)]
        elif condition in (sp.true, sp.false):
            options = [()] if condition else []
        elif isinstance(condition, Relational):
            continue
        else:
            raise Undecided(f"{condition} is not a comparison, or an & or | of comparisons")
        for option in options:
            yield from alternatives((*given[:i], *option, *given[i + 1 :]))
        return
    yield given


def _split(
    goal: sp.Basic, given: Conditions, hints: Conditions, trail: Conditions, tactic: _Tactic
) -> Iterator[str]:
    if len(trail) > MAX_DEPTH:
        raise Undecided("too many nested cases")
    options = list(alternatives(given))
    common = set.intersection(*map(set, options)) if options else set()
    for option in options:
        chosen = tuple(condition for condition in option if condition not in common)
        yield from _case(goal, option, hints, (*trail, *chosen), tactic)


def _case(
    goal: sp.Basic, given: Conditions, hints: Conditions, trail: Conditions, tactic: _Tactic
) -> Iterator[str]:
    problem = sp.Tuple(goal, sp.Tuple(*given), sp.Tuple(*hints))

    def again(changes: dict[sp.Basic, sp.Basic], *more: sp.Basic) -> Iterator[str]:
        new_goal, new_given, new_hints = branches(substitute(problem, changes))
        return _split(new_goal, (*new_given, *more), tuple(new_hints), (*trail, *more), tactic)

    for condition in given:
        if change := solved(condition):
            problem = sp.Tuple(goal, sp.Tuple(*(c for c in given if c != condition)), problem[2])
            yield from again(change)
            return

    heading = "case " + " and ".join(map(_brief, trail)) + ": " if trail else ""
    algebra = _assuming(problem, tactic)
    if algebra.contradictory:
        yield heading + IMPOSSIBLE
    elif (test := _first_test(problem)) is not None:
        signs, wanted = _signs(algebra, test), RELATIONS[test.rel_op]
        if signs <= wanted or not signs & wanted:
            yield from again(_settle(problem, test, signs <= wanted))
        else:
            for outcome, side in ((True, test), (False, test.negated)):
                tied = signs & RELATIONS[side.rel_op] == NIL  # as an equation, it can be solved
                yield from again(
                    _settle(problem, test, outcome), equal(*side.args) if tied else side
                )
    else:
        try:
            steps = _conclude(algebra, goal)
        except UnknownSign as unknown:
            for kind in (sp.Lt, sp.Eq, sp.Gt):
                condition = kind(_crux(algebra, unknown.expression), 0, evaluate=False)
                if condition in trail:
                    raise Undecided(str(unknown)) from None
                yield from again({}, condition)
        except Undecided as reason:
            symbols = sorted(goal.free_symbols, key=str)
            unsigned = next((s for s in symbols if algebra.signs(s) == ANY), None)
            try:  # a last resort: take the signs of a symbol one at a time
                if unsigned is None:
                    raise
                yield from again({}, unsigned > 0)
                yield from again({}, unsigned <= 0)
            except Undecided:
                raise Undecided(heading + str(reason)) from None
        else:
            yield heading + "; ".join(steps)


def _crux(algebra: Algebra, e: sp.Expr) -> sp.Expr:
    """A simpler expression on whose sign to split. Any choice is sound."""
    if e.is_Mul:
        unknown = (f for f in e.args if len(algebra.signs(f)) > 1)
        return _crux(algebra, next(unknown, e.args[-1]))
    if isinstance(e, sp.log):
        top, bottom = e.args[0].as_numer_denom()
        return top - bottom
    return _crux(algebra, e.base) if e.is_Pow else e


def _assuming(problem: sp.Tuple, tactic: _Tactic) -> Algebra:
    (_, given, hints), (reverse, budget) = problem, tactic
    plain = sorted((c for c in given if not c.has(where)), key=sp.count_ops)
    # An assumption bounds its newest symbol, in which it must be linear. So symbols that are
    # raised to powers come first, and then those with a sign of their own.
    powered = {s for c in plain for p in c.atoms(sp.Pow) for s in p.free_symbols}
    signed = {s for c in plain if len(c.free_symbols) == 1 for s in c.free_symbols}
    symbols = sorted(problem.free_symbols | {STEP}, key=str, reverse=reverse)
    symbols.sort(key=lambda s: (s not in powered, reverse == (s in signed)))
    algebra = Algebra(symbols, budget)
    algebra.assume(algebra.form(STEP), POSITIVE)
    # Hints choose the generators, so they precede the assumptions that hold a function.
    late = [c for c in plain if c.has(sp.Function)]
    for item in (*(c for c in plain if c not in late), *hints, *late):
        if algebra.contradictory or item.has(where):
            continue
        if isinstance(item, Relational):
            algebra.assume(algebra.form(item.lhs) - algebra.form(item.rhs), RELATIONS[item.rel_op])
        else:
            algebra.hint(item)
    return algebra


def _first_test(e: sp.Basic) -> Relational | None:
    """A comparison that has no branch inside it and is not itself inside one."""
    for node in sp.preorder_traversal(e):
        if isinstance(node, where):
            test = next(n for n in sp.preorder_traversal(node) if isinstance(n, Relational))
            inner = _first_test(test)
            return test if inner is None else inner
    return None


def _settle(problem: sp.Basic, test: Relational, truth: bool) -> dict[sp.Basic, sp.Basic]:
    """Replace a test by its outcome in every branch, leaving the goal and assumptions stated."""
    change = {test: sp.true if truth else sp.false}
    return {node: substitute(node, change) for node in problem.atoms(where)}


def _signs(algebra: Algebra, relation: Relational) -> Signs:
    return algebra.sign(algebra.form(relation.lhs) - algebra.form(relation.rhs))


def _conclude(algebra: Algebra, goal: sp.Basic) -> list[str]:
    steps = []
    if isinstance(goal, sp.Tuple):
        path, value = goal
        algebra.form(path)  # it is defined all along the path
        found = limit(algebra, path)
        steps.append(f"the limit is {_brief(found)}, by leading terms and continuity")
        if {found, value} & {sp.oo, -sp.oo}:
            if found != value:
                raise Undecided(f"the limit is {found}")
            return steps
        goal = equal(found, value)
    for relation in goal.args if isinstance(goal, sp.And) else [goal]:
        if not isinstance(relation, Relational):
            raise Undecided(f"SymPy reduced the statement to {relation}")
        difference = algebra.form(relation.lhs) - algebra.form(relation.rhs)
        if algebra.is_zero(difference) and 0 in RELATIONS[relation.rel_op]:
            steps.append("both sides are defined and have the same normal form")
            continue
        hopeless = isinstance(relation, sp.Eq) and len(difference.num) > SHORT
        if hopeless or not algebra.sign(difference) <= RELATIONS[relation.rel_op]:
            raise Undecided(f"cannot show that left {relation.rel_op} right")
        steps.append(f"left {relation.rel_op} right, by the signs of the normal form's factors")
    return steps + [f"lemma: {lemma}" for lemma in algebra.lemmas_used]


def _brief(e: sp.Basic) -> str:
    text = str(e)
    return text if len(text) <= 120 else text[:117] + "..."
