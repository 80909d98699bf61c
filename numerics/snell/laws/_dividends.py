"""The laws of calls and puts on a stock that drops by cash dividends, to no less than zero."""

import functools
import math
from collections.abc import Callable
from random import Random
from typing import Any

import snell
from snell.formulas.np import laws as limits
from snell.laws._domain import Contract, Domain, contract_of, narrowed
from snell.laws._draw import magnitude, tidy
from snell.laws._law import Case, Law, Relation, require, scale
from snell.laws._schedule import draw_paying

LAWS: list[Law] = []

_SHARE = 0.25  # Prices with dividends are slow, in most pricers.
_CLOSED_FORM_TOL = 1e-11
_FORMULA_TOL = 1e-9  # for formulas that sum, integrate or find a root
_NOT_NEGATIVE = (0.0, math.inf)
_Draw = Callable[[Random, Domain], Case]
_Relate = Callable[[Case, float], Relation]


def _law(
    name: str,
    statement: str,
    claim: str,
    hypotheses: str = "",
    draw: _Draw = draw_paying,
    share: float = _SHARE,
) -> Callable[[_Relate], _Relate]:
    def add(relate: _Relate) -> _Relate:
        def checked(case: Case, tol: float) -> Relation:
            require(bool(case["dividends"]) and case["maturity"] < math.inf)
            require(all(0 < time <= case["maturity"] for time, _ in case["dividends"]))
            return relate(case, tol)

        LAWS.append(Law(f"dividend_{name}", statement, hypotheses, claim, checked, draw, share))
        return relate

    return add


def _paying(case: Case, **changes: Any) -> Contract:
    return contract_of(case, **{"dividends": case["dividends"]} | changes)


def _drawn(kind: str | None = None, most: int = 4, **ranges: tuple[float, float]) -> _Draw:
    """Draws of this kind and within these ranges, with a `bump` to apply to one of the terms."""

    def draw(random: Random, domain: Domain) -> Case:
        case = draw_paying(random, narrowed(domain, **ranges), most)
        bump = scale(case) * magnitude(random, 1e-3, 0.5)
        which = random.randrange(len(case["dividends"]))
        return case | {"kind": kind or case["kind"], "bump": bump, "which": which}

    return draw


def _sign(case: Case) -> int:
    return 1 if case["kind"] == "call" else -1


def _bumped(case: Case, name: str, steps: int = 1) -> Contract:
    value = tidy(case[name] + steps * case["bump"])
    require(value > case[name])
    return _paying(case, **{name: value})


def _chosen(case: Case) -> tuple[float, float]:
    """The dividend that a law changes."""
    return case["dividends"][case["which"] % len(case["dividends"])]


def _instead(case: Case, *amounts: float) -> Contract:
    """The contract with these amounts in place of the chosen dividend."""
    at = case["which"] % len(case["dividends"])
    dividends = list(case["dividends"])
    dividends[at : at + 1] = [(dividends[at][0], amount) for amount in amounts]
    return _paying(case, dividends=dividends)


def _same(one: Contract, other: Contract, factor: float = 1) -> Relation:
    return Relation([(1, one), (-factor, other)], 0, 0)


def _finer(tol: float) -> float:
    """The tolerance of Snell's own prices, where they set a limit."""
    return min(max(tol / 10, 1e-7), 1e-5)


def _against_snell(case: Case, tol: float, *, exact: bool, **changes: Any) -> Relation:
    """The price is at least Snell's for the changed contract, or equals it."""
    value = snell.price(**_paying(case, **changes), tol=_finer(tol))
    high = value if exact else math.inf
    return Relation([(1, _paying(case))], value, high, _finer(tol) * scale(case))


# Shape


@_law(
    "monotone_amount",
    "A call never rises, and a put never falls, as a dividend rises.",
    "dividend_laws.lowers_stock",
    draw=_drawn(),
)
def _monotone_amount(case: Case, tol: float) -> Relation:
    _, amount = _chosen(case)
    require(case["bump"] > 0)
    more = _instead(case, tidy(amount + case["bump"]))
    return Relation([(_sign(case), _paying(case)), (-_sign(case), more)], low=0)


@_law(
    "slope_amount",
    "A rise in a dividend moves the price by no more than that rise, or its present value if that "
    "is greater.",
    "dividend_laws.keeps_gaps",
    "yield >= 0",
    _drawn(dividend_yield=_NOT_NEGATIVE),
)
def _slope_amount(case: Case, tol: float) -> Relation:
    require(case["dividend_yield"] >= 0)
    _, most = limits.discounted_range(case["bump"], _chosen(case)[0], case["rate"])
    return Relation(_monotone_amount(case, tol).terms, high=float(most))


@_law(
    "monotone_spot",
    "A call never falls, and a put never rises, as the spot rises.",
    "dividend_laws.keeps_order",
    draw=_drawn(),
)
def _monotone_spot(case: Case, tol: float) -> Relation:
    return Relation([(_sign(case), _bumped(case, "spot")), (-_sign(case), _paying(case))], low=0)


@_law(
    "slope_spot",
    "The spot plus a put, and the spot less a call, never fall as the spot rises.",
    "dividend_laws.keeps_gaps",
    "yield >= 0",
    _drawn(dividend_yield=_NOT_NEGATIVE),
)
def _slope_spot(case: Case, tol: float) -> Relation:
    require(case["dividend_yield"] >= 0)
    step = _bumped(case, "spot")["spot"] - case["spot"]
    return Relation(_monotone_spot(case, tol).terms, high=step)


def _convex(case: Case, name: str) -> Relation:
    terms = [(1, _paying(case)), (-2, _bumped(case, name)), (1, _bumped(case, name, 2))]
    return Relation(terms, low=0)


@_law(
    "convex_spot",
    "A call is convex in the spot.",
    "dividend_laws.drop_is_convex",
    "a call; a put is not convex where a dividend can take the whole stock",
    _drawn("call"),
)
def _convex_spot(case: Case, tol: float) -> Relation:
    require(case["kind"] == "call")
    return _convex(case, "spot")


@_law("convex_strike", "The price is convex in the strike.", "laws.payoff_is_convex", draw=_drawn())
def _convex_strike(case: Case, tol: float) -> Relation:
    return _convex(case, "strike")


@_law(
    "homogeneous",
    "Scaling spot, strike and dividends together scales the price.",
    "dividend_laws.drop_is_homogeneous",
    draw=lambda random, domain: draw_paying(random, domain) | {"factor": magnitude(random, 0.2, 5)},
)
def _homogeneous(case: Case, tol: float) -> Relation:
    factor = case["factor"]
    require(factor != 1)
    scaled = {name: tidy(factor * case[name]) for name in ("spot", "strike")}
    dividends = [(time, tidy(factor * amount)) for time, amount in case["dividends"]]
    return _same(_paying(case, **scaled, dividends=dividends), _paying(case), factor)


# The schedule


@_law(
    "zero",
    "A dividend of zero changes nothing.",
    "dividend_laws.nothing_paid",
    draw=_drawn(),
)
def _zero(case: Case, tol: float) -> Relation:
    return _same(_instead(case, 0.0), _instead(case))


@_law(
    "after_expiry",
    "A dividend after expiry changes nothing.",
    "laws.optimal_stopping",
    draw=lambda random, domain: _drawn()(random, domain) | {"delay": magnitude(random, 1e-2, 1)},
)
def _after_expiry(case: Case, tol: float) -> Relation:
    late = tidy(case["maturity"] + case["delay"]), case["bump"]
    require(late[0] > case["maturity"])
    return _same(_paying(case, dividends=[*case["dividends"], late]), _paying(case))


@_law(
    "same_date",
    "Two dividends on one date act as their sum.",
    "dividend_laws.adds_up",
    draw=_drawn(),
)
def _same_date(case: Case, tol: float) -> Relation:
    _, amount = _chosen(case)
    return _same(_instead(case, amount, case["bump"]), _instead(case, tidy(amount + case["bump"])))


# Exercise


def _before_a_date(random: Random, domain: Domain) -> Case:
    case = _drawn("put", moneyness=(0.0, 1.0))(random, domain)
    (time, amount), *later = case["dividends"]
    return case | {"dividends": [(tidy(time * magnitude(random, 1e-3, 1)), amount), *later]}


@_law(
    "put_waits",
    "A put is not exercised just before a date: it is worth at least exercise just after the drop, "
    "which is more than its payoff.",
    "dividend_laws.put_payoff_after_drop",
    "a put in the money, so near a date that the drop outweighs the interest",
    _before_a_date,
)
def _put_waits(case: Case, tol: float) -> Relation:
    time, amount = min(case["dividends"])
    require(case["kind"] == "put" and amount > 0)
    european = functools.partial(snell.price, exercise="european", tol=_CLOSED_FORM_TOL)
    long, short = (
        european(**contract_of(case, maturity=time, strike=strike))
        for strike in (case["strike"] + amount, amount)
    )
    require(long - short > european(**contract_of(case, maturity=0.0)) > 0)
    error = 2 * _CLOSED_FORM_TOL * (scale(case) + amount)
    return Relation([(1, _paying(case))], long - short, error=error)


@_law(
    "call_waits",
    "A call is exercised early only just before a date: it is worth the Bermudan call on those.",
    "dividend_laws.call_exercise_value_rises_with_time",
    "a call with rate >= 0 and yield <= 0",
    _drawn("call", rate=_NOT_NEGATIVE, dividend_yield=(-math.inf, 0.0)),
)
def _call_waits(case: Case, tol: float) -> Relation:
    require(case["kind"] == "call" and case["dividend_yield"] <= 0 <= case["rate"])
    dates = snell.Bermudan(time for time, _ in case["dividends"])
    return _against_snell(case, tol, exact=True, exercise=dates)


def _market(case: Case) -> dict[str, Any]:
    """The arguments of the formulas for a call without a yield."""
    require(case["kind"] == "call" and case["dividend_yield"] == 0)
    return {name: case[name] for name in ("strike", "maturity", "rate", "vol", "dividends")}


_one_date = _drawn("call", 1, rate=_NOT_NEGATIVE, dividend_yield=(0.0, 0.0))
_ONE_DATE = "a call with one dividend, rate >= 0 and no yield"


@_law(
    "too_small",
    "A call is the European one if its dividend is at most the interest on the strike from then to "
    "expiry, so that the critical price is infinite.",
    "ex_date.limit_is_not_positive",
    _ONE_DATE,
    _one_date,
)
def _too_small(case: Case, tol: float) -> Relation:
    require(len(case["dividends"]) == 1 and snell.critical_price(**_market(case)) == math.inf)
    return _against_snell(case, tol, exact=True, exercise="european")


@_law(
    "critical_price",
    "A call is exercised on its date above the critical price, and so is worth Battauz and "
    "Pratelli's formula (12).",
    "ex_date.gain_is_equation_11",
    f"{_ONE_DATE}; the critical price is finite",
    _one_date,
)
def _critical_price(case: Case, tol: float) -> Relation:
    require(len(case["dividends"]) == 1 and snell.critical_price(**_market(case)) < math.inf)
    value = snell.battauz_pratelli(spot=case["spot"], **_market(case))
    return Relation([(1, _paying(case))], value, value, _FORMULA_TOL * scale(case))


# Bounds and agreement


@_law(
    "black_bound",
    "A call is worth at least Black's bound: the best European call to a date or to expiry, on the "
    "spot less the dividends before then.",
    "roll.fixed_date",
    "a call with no yield",
    _drawn("call", dividend_yield=(0.0, 0.0)),
)
def _black_bound(case: Case, tol: float) -> Relation:
    low = snell.black_bound(spot=case["spot"], **_market(case))
    return Relation([(1, _paying(case))], low, error=_FORMULA_TOL * scale(case))


@_law(
    "no_arbitrage",
    "The price lies in Battauz and Pratelli's interval for a range of jumps around zero.",
    "jump_range.comparison",
    draw=lambda random, domain: (
        draw_paying(random, domain) | {"jump": magnitude(random, 1e-4, 0.1)}
    ),
)
def _no_arbitrage(case: Case, tol: float) -> Relation:
    low, high = snell.no_arbitrage_interval(
        **_paying(case), jump_range=(-case["jump"], case["jump"]), sharp=False, tol=_finer(tol)
    )
    return Relation([(1, _paying(case))], low, high, _finer(tol) * scale(case))


@_law("above_intrinsic", "The price is at least the payoff now.", "laws.optimal_stopping")
def _above_intrinsic(case: Case, tol: float) -> Relation:
    return Relation([(1, _paying(case))], snell.price(**contract_of(case, maturity=0.0)))


@_law("above_european", "The price is at least the European one.", "laws.optimal_stopping")
def _above_european(case: Case, tol: float) -> Relation:
    return _against_snell(case, tol, exact=False, exercise="european")


@_law(
    "recursion",
    "The price is that of the recursion over dates, as Snell solves it.",
    "dividend_laws.recursion",
    share=2 * _SHARE,
)
def _recursion(case: Case, tol: float) -> Relation:
    return _against_snell(case, tol, exact=True)
