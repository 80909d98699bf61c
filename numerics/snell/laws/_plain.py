"""The laws of calls and puts under a constant rate, yield and volatility.

Several are stated for the put, and reach the call by symmetry.
"""

import functools
import math
from collections.abc import Callable
from random import Random
from typing import Any

import snell
from snell._classical.premium_bounds import premium_bounds
from snell.formulas.np import laws as limits
from snell.laws._delayed import delayed_limits
from snell.laws._domain import (
    LONGEST,
    Domain,
    as_put,
    contract_of,
    has_two_boundaries,
    mirrored,
    narrowed,
)
from snell.laws._draw import draw_contract, magnitude, tidy
from snell.laws._law import Case, Law, Relation, require, scale

LAWS: list[Law] = []

_BEST_TOL = 1e-11  # of Snell's own prices, closed forms included
_GENERAL_TOL = 1e-8  # the best with two boundaries
_SHORT, _LONG = 0.02, 10.0  # years
_Relate = Callable[[Case, float], Relation]


def _law(
    name: str, statement: str, claim: str, hypotheses: str = "", draw: Any = None, **more: Any
) -> Callable[[_Relate], _Relate]:
    def add(relate: _Relate) -> _Relate:
        LAWS.append(Law(name, statement, hypotheses, claim, relate, draw or draw_contract, **more))
        return relate

    return add


def _within(case: Case, low: float, high: float = math.inf, tol: float = _BEST_TOL) -> Relation:
    """The price lies between limits that Snell computed to `tol`."""
    return Relation([(1, contract_of(case))], float(low), float(high), tol * scale(case))


def _snell(case: Case, **changes: Any) -> float:
    return snell.price(**contract_of(case, **{"tol": _BEST_TOL} | changes))


def _european(case: Case) -> float:
    return _snell(case, exercise="european")


def _perpetual(case: Case) -> float:
    return _snell(case, maturity=math.inf)


def _payoff(case: Case) -> float:
    return _snell(case, maturity=0.0)


def _may_exercise(case: Case) -> bool:
    put = as_put(case)
    return put["rate"] > 0 or put["dividend_yield"] < put["rate"]


# Shape


def _with_bump(name: str, steps: int = 1) -> Callable[[Random, Domain], Case]:
    def draw(random: Random, domain: Domain) -> Case:
        case = draw_contract(random, domain)
        size = {"spot": scale(case), "strike": case["strike"], "maturity": LONGEST}.get(name, 1.0)
        room = min(size, (getattr(domain, name)[1] - case[name]) / steps)
        return case | {"bump": room * magnitude(random, random.choice((1e-3, 1e-3, 1e-8)), 1)}

    return draw


def _bumped(case: Case, name: str, steps: int = 1) -> Case:
    value = tidy(case[name] + steps * case["bump"])
    require(value > case[name])
    return contract_of(case, **{name: value})


def _rise(case: Case, name: str, call: int, put: int) -> list[tuple[int, Case]]:
    """The terms of the change in price that a bump makes, signed so that it is not negative."""
    sign = call if case["kind"] == "call" else put
    return [(sign, _bumped(case, name)), (-sign, contract_of(case))][::sign]


def _monotone(name: str, call: int, put: int, claim: str) -> None:
    word = {"dividend_yield": "yield"}.get(name, name)
    moves = {1: "never falls", -1: "never rises"}
    change = f"A call {moves[call]}, and a put {moves[put]},"
    statement = f"{change if call != put else 'A price never falls'} as the {word} rises."
    _law(f"monotone_{word}", statement, claim, draw=_with_bump(name))(
        lambda case, tol: Relation(_rise(case, name, call, put), low=0)
    )


def _convex(name: str) -> None:
    statement = f"The price is convex in the {name}."

    @_law(f"convex_{name}", statement, "laws.payoff_is_convex", draw=_with_bump(name, 2))
    def relate(case: Case, tol: float) -> Relation:
        middle, high = _bumped(case, name), _bumped(case, name, 2)
        return Relation([(1, contract_of(case)), (-2, middle), (1, high)], low=0)


def _slope(name: str, call: int, paid_by: str, hypotheses: str) -> None:
    ranges = ("[0, 1]", "[-1, 0]")[::call]
    statement = f"The slope in the {name} is in {ranges[0]} for a call and {ranges[1]} for a put."

    @_law(
        f"slope_{name}",
        statement,
        "laws.exercise_value_slopes_are_bounded",
        hypotheses,
        _with_bump(name),
    )
    def relate(case: Case, tol: float) -> Relation:
        # Where the holder pays this amount, a convex price that starts at its payoff is no steeper.
        put = as_put(case)
        require(put["rate"] >= 0 or (case["kind"] == paid_by and put["dividend_yield"] >= 0))
        step = _bumped(case, name)[name] - case[name]
        return Relation(_rise(case, name, call, -call), low=0, high=step)


_monotone("spot", 1, -1, "laws.exercise_value_falls_with_spot")
_monotone("strike", -1, 1, "laws.exercise_value_rises_with_strike")
_monotone("maturity", 1, 1, "laws.optimal_stopping")
_monotone("vol", 1, 1, "laws.rises_with_vol")
_monotone("rate", 1, -1, "laws.exercise_value_falls_with_rate")
_monotone("dividend_yield", -1, 1, "laws.exercise_value_rises_with_yield")
_convex("spot")
_convex("strike")
_slope("spot", 1, "put", "yield >= 0, or a put with rate >= 0")
_slope("strike", -1, "call", "rate >= 0, or a call with yield >= 0")


def _with_factor(random: Random, domain: Domain) -> Case:
    case = draw_contract(random, domain)
    other = draw_contract(random, domain)["strike"]
    require(case["strike"] > 0)
    return case | {"factor": random.choice((other / case["strike"], magnitude(random, 0.5, 2)))}


@_law(
    "homogeneous",
    "Scaling spot and strike together scales the price.",
    "laws.payoff_is_homogeneous",
    draw=_with_factor,
)
def _homogeneous(case: Case, tol: float) -> Relation:
    factor = case["factor"]
    require(factor != 1)
    scaled = {name: tidy(factor * case[name]) for name in ("spot", "strike")}
    return Relation([(1, contract_of(case, **scaled)), (-factor, contract_of(case))], 0, 0)


def _with_mirror(random: Random, domain: Domain) -> Case:
    rates = {"rate": domain.dividend_yield, "dividend_yield": domain.rate}
    return draw_contract(random, narrowed(domain, spot=domain.strike, strike=domain.spot, **rates))


@_law(
    "symmetry",
    "A put is worth the call with spot and strike swapped, and rate and yield swapped.",
    "model.symmetry",
    draw=_with_mirror,
)
def _symmetry(case: Case, tol: float) -> Relation:
    return Relation([(1, contract_of(case)), (-1, mirrored(case))], 0, 0)


@_law(
    "parity",
    "Call less put lies between S exp(-qT) - K and S - K exp(-rT); under a negative rate or "
    "yield, that discount factor moves to the other limit.",
    "laws.payoff_parity",
)
def _parity(case: Case, tol: float) -> Relation:
    require(case["maturity"] < math.inf)
    shares = limits.discounted_range(case["spot"], case["maturity"], case["dividend_yield"])
    cash = limits.discounted_range(case["strike"], case["maturity"], case["rate"])
    terms = [(1, contract_of(case, kind="call")), (-1, contract_of(case, kind="put"))]
    return Relation(terms, float(shares[0] - cash[1]), float(shares[1] - cash[0]))


# Orderings


@_law("above_intrinsic", "The price is at least the payoff now.", "laws.optimal_stopping")
def _above_intrinsic(case: Case, tol: float) -> Relation:
    return _within(case, _payoff(case), tol=0)


@_law("above_european", "The price is at least the European one.", "laws.optimal_stopping")
def _above_european(case: Case, tol: float) -> Relation:
    return _within(case, _european(case))


@_law(
    "below_perpetual",
    "The price is at most the perpetual one.",
    "laws.optimal_stopping",
    "a put with rate >= 0, or a call with yield >= 0",
)
def _below_perpetual(case: Case, tol: float) -> Relation:
    require(as_put(case)["rate"] >= 0)
    return _within(case, -math.inf, _perpetual(case))


@_law(
    "premium_bounds",
    "The price less the European one lies between Wu's bounds.",
    "premium_bounds.integrand_rises_with_boundary",
    "at most one exercise boundary",
)
def _premium_bounds(case: Case, tol: float) -> Relation:
    require(not has_two_boundaries(case))
    lower, upper = premium_bounds(**contract_of(case))
    european = _european(case)
    return _within(case, european + lower, european + upper, 2 * _BEST_TOL)


@_law(
    "no_early_exercise",
    "The price is the European one where early exercise cannot gain.",
    "laws.exercise_value_rises_with_time",
    "a put with rate <= min(0, yield), or a call with yield <= min(0, rate)",
)
def _no_early_exercise(case: Case, tol: float) -> Relation:
    require(not _may_exercise(case))
    european = _european(case)
    return _within(case, european, european)


# Continuity and limits


def _continuous(label: str, name: str, seam: str | None, words: str) -> None:
    """The price moves no faster than discounting allows, as `name` meets `seam`, or zero."""

    def draw(random: Random, domain: Domain) -> Case:
        ends = getattr(domain, seam) if seam else (0.0, 0.0)
        case = draw_contract(random, narrowed(domain, **{name: ends}))
        bump = random.choice((-1, 1)) * magnitude(random, 1e-12, 1e-3)
        return case | {seam or name: case[name], "bump": bump, "across": random.random() < 0.3}

    statement = (
        f"The price does not jump at {words}: it moves by at most T times the greatest discounted "
        f"{'strike per unit of rate' if name == 'rate' else 'spot per unit of yield'}."
    )

    @_law(f"continuous_{label}", statement, "laws.discount_slope_within_sensitivity", draw=draw)
    def relate(case: Case, tol: float) -> Relation:
        require(case[name] == (case[seam] if seam else 0) and case["maturity"] < math.inf)
        start = tidy(case[name] - case["bump"]) if case["across"] else case[name]
        low, high = sorted((start, tidy(case[name] + case["bump"])))
        require(low < high)
        amount = case["strike" if name == "rate" else "spot"]
        most = float(limits.rate_sensitivity(amount, case["maturity"], low)) * (high - low)
        terms = [(1, contract_of(case, **{name: high})), (-1, contract_of(case, **{name: low}))]
        return Relation(terms, -most, most)


_continuous("zero_rate", "rate", None, "rate 0")
_continuous("zero_yield", "dividend_yield", None, "yield 0")
_continuous("equal_rates", "rate", "dividend_yield", "rate = yield")


@_law(
    "short_maturity",
    "Near expiry the price tends to the payoff: it is no less, and exceeds the European price by "
    "at most the carry until then.",
    "laws.greatest_carry_vanishes",
    f"maturity <= {_SHORT:g}",
    lambda random, domain: draw_contract(random, narrowed(domain, maturity=(0, _SHORT))),
)
def _short_maturity(case: Case, tol: float) -> Relation:
    require(case["maturity"] <= _SHORT)
    put = as_put(case)
    names = ("spot", "strike", "maturity", "rate", "dividend_yield")
    most = _european(case) + float(limits.greatest_carry(*(put[name] for name in names)))
    return _within(case, min(_payoff(case), most), most)


@_law(
    "long_maturity",
    "Far from expiry the price tends to the perpetual one: it falls short by at most K exp(-rT) "
    "for a put, and S exp(-qT) for a call.",
    "laws.later_exercise_below_discounted_strike",
    f"maturity >= {_LONG:g}; a put with rate > 0, or a call with yield > 0",
    lambda random, domain: draw_contract(random, narrowed(domain, maturity=(_LONG, math.inf))),
)
def _long_maturity(case: Case, tol: float) -> Relation:
    put = as_put(case)
    require(case["maturity"] >= _LONG and put["rate"] > 0)
    perpetual = _perpetual(case)
    shortfall, _ = limits.discounted_range(put["strike"], put["maturity"], put["rate"])
    return _within(case, perpetual - float(shortfall), perpetual)


# Agreement


@_law(
    "early_premium",
    "The price is the European one plus the early exercise premium, as Snell integrates it.",
    "model.early_exercise",
    share=5,  # the sharpest law, and it takes one price a case
)
def _early_premium(case: Case, tol: float) -> Relation:
    finer = max(min(tol, 1e-4) / 100, _GENERAL_TOL if has_two_boundaries(case) else _BEST_TOL)
    value = _snell(case, tol=finer)
    return _within(case, value, value, finer)


@_law(
    "delayed_premium",
    "The price is the payoff plus the delayed exercise premium, along the boundary that gives "
    "the early one.",
    "premium_bounds.kink_gain_and_flat_premium_give_european",
    "early exercise can gain, at one exercise boundary",
    share=0.25,
)
def _delayed_premium(case: Case, tol: float) -> Relation:
    put = as_put(case)
    require(_may_exercise(case) and put["strike"] > 0 and 0 < put["maturity"] < math.inf)
    require(not has_two_boundaries(case))
    low, high = delayed_limits(put)
    return _within(case, _payoff(case) + low, _payoff(case) + high)


@functools.cache
def _table() -> list[Case]:
    from snell._reference.table import rows

    numbers = ("spot", "strike", "maturity", "rate", "vol", "dividend_yield", "value", "error")
    return [{"kind": row["kind"]} | {name: float(row[name]) for name in numbers} for row in rows()]


@_law(
    "reference_table",
    "The price agrees with Snell's table of references.",
    "model.early_exercise",
    "the contract is in the table",
    lambda random, domain: random.choice(_table()),
    table=_table,
)
def _reference_table(case: Case, tol: float) -> Relation:
    return Relation([(1, contract_of(case))], case["value"], case["value"], case["error"])
