"""Why prices under cash dividends obey the dividend laws of `snell.laws`.

Between dates the stock is multiplied by a positive factor, and on a date it goes from S to
max(S - D, 0). What both steps preserve on every path holds for the price, by the recursion over
dates. The steps are proved; the recursion is cited.
"""

import sympy as sp

from snell_spec import Topic, equal, reals
from snell_spec.laws import jensen, stopping
from snell_spec.model import K, S, q, r

topic = Topic("dividend_laws", "What a cash dividend preserves on every path.")

D, step, factor, t, noise = reals("dividend step factor time noise")
SOURCE = "Jeunesse and Jourdain 2012, the recursion over dividend dates, applied path by path"
GIVEN = (S > 0, K > 0, D > 0, step > 0)

recursion = topic.cite(
    "recursion",
    "Up to a dividend date, an American option is the claim whose value on that date is the "
    "greater of its payoff and its value after the drop.",
    source="Jeunesse and Jourdain 2012, stated there for a put without a yield",
    hypotheses={
        "markov": "between dates the stock follows geometric Brownian motion",
        "drop": "the dates are known, and the stock after each is a known function of the stock "
        "before it",
    },
)


def _after(spot: sp.Expr, dividend: sp.Expr) -> sp.Expr:
    return sp.Max(spot - dividend, 0)


def _put(spot: sp.Expr, strike: sp.Expr = K) -> sp.Expr:
    return sp.Max(strike - spot, 0)


def _claim(name: str, statement: sp.Basic, *given: sp.Basic) -> None:
    topic.claim(name, statement, given=given, source=SOURCE, uses=[stopping, recursion])


left = _after(S, D)
_claim("lowers_stock", _after(S, D + step) <= left, *GIVEN)
_claim("keeps_order", _after(S + step, D) >= left, *GIVEN)
# A gap between two stocks is not widened on a date, and between dates its discounted mean shrinks.
_discounted_gap = step * noise * sp.exp(-q * t)
_claim(
    "keeps_gaps",
    (_after(S + step, D) - left <= step)
    & (left - _after(S, D + step) <= step)
    & (_discounted_gap <= step * noise),
    *GIVEN,
    q >= 0,
    t > 0,
    noise > 0,
)
# A call's value rises with the spot and is convex, and stays so through a convex rising drop.
_claim("drop_is_convex", _after(S - step, D) + _after(S + step, D) >= 2 * left, *GIVEN)
topic.claim(
    "put_payoff_stays_convex",
    _put(_after(S - step, D)) + _put(_after(S + step, D)) >= 2 * _put(left),
    given=GIVEN,
    source=SOURCE,
    status="refuted",
    witness={S: 10, D: 10, K: 100, step: 4},
)
_claim(
    "drop_is_homogeneous", equal(_after(factor * S, factor * D), factor * left), S > 0, factor > 0
)
_claim("nothing_paid", equal(_after(S, sp.Integer(0)), S), S > 0)
_claim("adds_up", equal(_after(left, step), _after(S, D + step)), *GIVEN)
_claim("drop_raises_put_payoff", _put(left) > _put(S), S > 0, D > 0, S < K)
_claim("put_payoff_after_drop", equal(_put(left), _put(S, K + D) - _put(S, D)), S > 0, D > 0, K > 0)

_exercised = S * noise * sp.exp(-q * t) - K * sp.exp(-r * t)
topic.claim(
    "call_exercise_value_rises_with_time",
    sp.Derivative(_exercised, t) >= 0,
    given=(S > 0, K > 0, t > 0, noise > 0, r >= 0, q <= 0),
    source=jensen.source,
    uses=[jensen, recursion],
)
