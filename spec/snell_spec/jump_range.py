"""The no-arbitrage interval for a jump that is known only to lie in a range.

On any path and for any exercise time after the date, the payoff is `max(sign * (spot * (1 + X) -
strike), 0)`, where `spot` is what the stock would be without the jump. The claims are about that.
"""

import sympy as sp

from snell_spec import Topic, equal, reals, where
from snell_spec._hypotheses import INTEGRABLE
from snell_spec.ex_date import BP, X, plain_call, plain_put
from snell_spec.model import K, S, T, q, r, vol

topic = Topic("jump_range", "The extreme laws of a jump of mean zero in a given range.")

SOURCE = f"{BP}, Propositions 3 and 6"
low, high = reals("low high")
RANGE = (low < 0, high > 0)

comparison = topic.cite(
    "comparison",
    "A Snell envelope is a supremum of means of payoffs. So it keeps an order between payoffs, "
    "and is monotone or convex in a parameter if the payoff is so on every path.",
    source=f"{BP}, proof of Proposition 3",
    hypotheses={
        "same_times": "the stopping times and the measure are the same for each payoff and each "
        "value of the parameter",
        "integrable": INTEGRABLE,
    },
)

extreme = topic.formula(
    "extreme",
    (low, high),
    {"at_low": high / (high - low), "at_high": -low / (high - low)},
    doc="The probabilities of the law of mean zero on the two ends of a range.",
    source=f"{BP}, (3)",
    domain=RANGE,
)
at_low, at_high = extreme()
topic.claim(
    "extreme_is_martingale_law",
    (at_low > 0)
    & (at_high > 0)
    & equal(at_low + at_high, 1)
    & equal(at_low * low, -at_high * high),
    given=RANGE,
    source=f"{BP}, (3)",
)
topic.claim(
    "printed_end_is_martingale_law",
    equal(S * (1 + low), S),
    given=(S > 0, *RANGE),
    status="refuted",
    witness={S: 100, low: "-0.1", high: "0.1"},
    source=f"{SOURCE}, whose ends fix the jump, against (3); "
    "corrected by jump_range.extreme_is_martingale_law",
)


def _orderings(kind: str, sign: int, price: sp.Function) -> None:
    """Printed lower <= no jump <= any law <= the extreme law <= printed upper."""

    def payoff(jump: sp.Expr) -> sp.Expr:
        return sp.Max(sign * (S * (1 + jump) - K), 0)

    worst, best = (low, high)[::sign]
    widest = at_low * payoff(low) + at_high * payoff(high)
    # Lines in X: their mean under any law of mean zero is their value at zero.
    tangent = payoff(0) + where(sign * (S - K) > 0, sign * S, 0) * X
    chord = widest + (payoff(high) - payoff(low)) / (high - low) * X
    inside = (low <= X, high >= X)
    for name, statement, more in (
        (
            "payoff_within_printed_ends",
            (payoff(worst) <= payoff(X)) & (payoff(X) <= payoff(best)),
            inside,
        ),
        ("payoff_lower_at_worst_jump", payoff(worst) <= payoff(0), ()),
        ("payoff_above_tangent", tangent <= payoff(X), ()),
        ("payoff_below_chord", payoff(X) <= chord, inside),
        ("chord_below_best_jump", widest <= payoff(best), ()),
    ):
        given = (S > 0, *RANGE, *more)
        topic.claim(f"{kind}_{name}", statement, given=given, source=SOURCE, uses=[comparison])
    value = price(S * (1 + X), K, T, r, q, vol)
    topic.claim(
        f"european_{kind}_orderings_are_strict",
        (sign * value.diff(X) > 0) & (value.diff(X, 2) > 0),
        given=(X > -1, *price.domain),
        source=SOURCE,
    )


_orderings("call", 1, plain_call)
_orderings("put", -1, plain_put)
