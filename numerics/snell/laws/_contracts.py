"""The laws of exercise windows, caps and curves, which the pricer takes as `snell.price` does.

A case holds only numbers, so that it can be shrunk: times as shares of the maturity, and a cap as a
multiple of the strike.
"""

import math
from collections.abc import Callable
from random import Random
from typing import Any

import snell
from snell._contracts.features import Bermudan, Cap, Curve, Windows
from snell.formulas.np.market import intrinsic
from snell.laws._domain import Contract, Domain, contract_of
from snell.laws._draw import draw_contract, magnitude, tidy
from snell.laws._law import Case, Law, Relation, require, scale

LAWS: list[Law] = []

_SHARE = 0.25  # These prices are slow, in most pricers.
_Draw = Callable[[Random, Domain], Case]
_Relate = Callable[[Case, float], Relation]


def _law(
    name: str, statement: str, claim: str, draw: _Draw, hypotheses: str = ""
) -> Callable[[_Relate], _Relate]:
    def add(relate: _Relate) -> _Relate:
        def checked(case: Case, tol: float) -> Relation:
            require(0 < case["maturity"] < math.inf)
            return relate(case, tol)

        LAWS.append(Law(name, statement, hypotheses, claim, checked, draw, _SHARE))
        return relate

    return add


def _ordered(lesser: Contract, greater: Contract) -> Relation:
    return Relation([(1, greater), (-1, lesser)], low=0)


def _share(random: Random) -> float:
    """A share of the maturity: mostly well inside it, or else at or near one of its ends."""
    hair = magnitude(random, 1e-6, 1e-2)
    return random.choices((random.random(), hair, 1 - hair, 0.0, 1.0), (12, 2, 2, 1, 1))[0]


def _time(case: Case, share: float) -> float:
    return min(max(tidy(share * case["maturity"]), 0.0), case["maturity"])


# Windows


def _with_dates(random: Random, domain: Domain) -> Case:
    dates = {f"date_{index}": _share(random) for index in range(random.randint(1, 4))}
    widths = {name: _share(random) / 4 for name in ("before", "after", "wider")}
    return draw_contract(random, domain) | dates | widths


def _dates(case: Case) -> list[float]:
    return [share for name, share in case.items() if name.startswith("date_")]


def _bermudan(case: Case) -> Contract:
    return contract_of(case, exercise=Bermudan({_time(case, date) for date in _dates(case)}))


def _windows(case: Case, wider: float = 0.0) -> Contract:
    """A window around each date; they may overlap."""
    before, after = case["before"] + wider, case["after"] + wider
    spans = {(_time(case, date - before), _time(case, date + after)) for date in _dates(case)}
    return contract_of(case, exercise=Windows(spans))


def _rights(name: str, statement: str, pair: Callable[[Case], tuple[Contract, Contract]]) -> None:
    _law(f"windows_{name}", statement, "contract_laws.maximum_keeps_order", _with_dates)(
        lambda case, tol: _ordered(*pair(case))
    )


_rights(
    "above_european",
    "A Bermudan option is worth at least the European one.",
    lambda case: (contract_of(case, exercise="european"), _bermudan(case)),
)
_rights(
    "above_bermudan",
    "Windows are worth at least Bermudan dates within them.",
    lambda case: (_bermudan(case), _windows(case)),
)
_rights(
    "wider",
    "The price never falls as windows widen.",
    lambda case: (_windows(case), _windows(case, case["wider"])),
)
_rights(
    "below_american",
    "Windows are worth at most the American option.",
    lambda case: (_windows(case), contract_of(case)),
)


# Caps


def _with_cap(random: Random, domain: Domain) -> Case:
    case = draw_contract(random, domain)
    require(case["strike"] > 0)
    base = random.choice((1.0, max(case["spot"] / case["strike"], 1.0)))
    ends = random.choices(((1.02, 2), (2, 20), (0.8, 1.02)), (7, 2, 1))[0]
    return case | {
        "kind": "call",
        "multiple": base * magnitude(random, *ends),
        "growth": random.choice((0.0, 0.0, random.uniform(0, 0.1), random.uniform(-0.1, 0.2))),
        "higher": magnitude(random, 1e-4, 1),
    }


def _capped(case: Case, higher: float = 0.0, automatic: bool = False, **more: Any) -> Contract:
    level = tidy(case["strike"] * case["multiple"] * (1 + higher))
    require(case["kind"] == "call" and level > 0)
    return contract_of(case, cap=Cap(level, case["growth"], automatic), **more)


def _caps(
    name: str, statement: str, claim: str, pair: Callable[[Case], tuple[Contract, Contract]]
) -> None:
    _law(f"cap_{name}", statement, f"contract_laws.{claim}", _with_cap, "a call")(
        lambda case, tol: _ordered(*pair(case))
    )


_caps(
    "above_european",
    "An American capped call is worth at least the European one.",
    "maximum_keeps_order",
    lambda case: (_capped(case, exercise="european"), _capped(case)),
)
_caps(
    "above_automatic",
    "An American capped call is worth at least one that is exercised automatically at the cap.",
    "automatic_pays_the_payoff",
    lambda case: (_capped(case, automatic=True), _capped(case)),
)
_caps(
    "below_uncapped",
    "A cap never raises a call.",
    "cap_lowers_payoff",
    lambda case: (_capped(case), contract_of(case)),
)
_caps(
    "monotone",
    "An American capped call never falls as the cap rises.",
    "payoff_rises_with_cap",
    lambda case: (_capped(case), _capped(case, case["higher"])),
)


# Curves


def _with_curve(random: Random, domain: Domain) -> Case:
    name = random.choice(("rate", "dividend_yield", "vol"))
    case = draw_contract(random, domain)
    later = random.choice((case[name], *[draw_contract(random, domain)[name]] * 3))
    return case | {"curved": name, "knot": _share(random), "later": later}


@_law(
    "curve_flat",
    "A curve that is flat until maturity gives the price of its constant.",
    "contract_laws.same_law",
    _with_curve,
)
def _curve_flat(case: Case, tol: float) -> Relation:
    name, maturity = case["curved"], case["maturity"]
    times = sorted({_time(case, case["knot"]), maturity} - {0.0})
    curve = Curve([*times, tidy(2 * maturity)], [*(case[name] for _ in times), case["later"]])
    return Relation([(1, contract_of(case, **{name: curve})), (-1, contract_of(case))], 0, 0)


# Claims


@_law(
    "claim_put",
    "A put is worth the American claim whose reward is the put's payoff.",
    "laws.optimal_stopping",
    lambda random, domain: draw_contract(random, domain) | {"kind": "put"},
    "a put with a positive spot and volatility",
)
def _claim_put(case: Case, tol: float) -> Relation:
    market = contract_of(case)
    kind, strike = market.pop("kind"), market.pop("strike")
    require(kind == "put" and case["spot"] > 0 and case["vol"] > 0)
    finer = min(max(tol / 10, 1e-6), 1e-5)
    value = snell.claim(lambda spots, time: intrinsic(-1, spots, strike), **market, tol=finer).price
    return Relation([(1, contract_of(case))], value, value, finer * scale(case))
