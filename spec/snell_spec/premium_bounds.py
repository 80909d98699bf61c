"""The early and the delayed exercise premium of a put, for a boundary that stands still.

The premium grows with the boundary wherever exercise gains, so the perpetual boundary and the one
at expiry bound it. Wu states the bounds as integrals and without a yield; here they are integrated.
"""

import sympy as sp

from snell_spec import Phi, Topic, equal, european, mills, named, phi, reals, tends, where
from snell_spec._hypotheses import CONSTANT, FINITE_LIFE, PLAIN
from snell_spec.model import BD, WU, B, K, S, T, boundary_limits, d1_d2, early_exercise, q, r, vol
from snell_spec.perpetual import drift, root
from snell_spec.premium import put_integrand

topic = Topic("premium_bounds", "A put's exercise premiums for a boundary that stands still.")

SOURCE = f"{WU}, the two bounds before (10), extended to a yield"
DELAYED = f"{BD}, Theorem 1.3.7"
DOMAIN = (S > 0, K > 0, T > 0, vol > 0, r >= 0)

delayed_exercise = topic.cite(
    "delayed_exercise",
    "An American option is worth its payoff now plus the discounted expected gain from waiting: "
    "what the payoff's kink earns from volatility, less the carry forgone while in the money.",
    source=DELAYED,
    hypotheses={
        "model": CONSTANT,
        "option": PLAIN,
        "maturity": FINITE_LIFE,
        "until": "the gain is counted only until the best time to exercise",
    },
)

_spread = named("spread", root + sp.Abs(drift))
powers = topic.formula(
    "powers",
    (r, q, vol),
    {
        "low": -where(drift >= 0, _spread / vol**2, 2 * r / _spread),
        "high": where(drift >= 0, 2 * r / _spread, _spread / vol**2),
    },
    doc="The two powers of the spot that solve the stationary equation; neither form cancels.",
    source=f"{BD}, Corollary 1.4.6",
    domain=(vol > 0, r >= 0, (r > 0) | sp.Ne(drift, 0)),
)
low, high = reals("low high")
gap = named("gap", high - low)


def _waves(level: sp.Expr, side: int) -> tuple[sp.Expr, sp.Expr]:
    """The power that decays on the spot's side of a level, and the other, each cut off at T."""
    _, d2, deviation = d1_d2(level, T)
    distance = named("distance", sp.log(S / level))
    power = low if side > 0 else high
    return (
        sp.exp(power * distance) * Phi(gap * deviation / 2 - side * distance / deviation),
        sp.exp(-r * T) * phi(d2) * mills(gap * deviation / 2 + side * distance / deviation),
    )


def _flat(side: int) -> sp.Expr:
    d1, d2, _ = d1_d2(B, T)
    near, far = _waves(B, side)
    above, below = ((B + power * named("depth", K - B)) / gap for power in (high, low))
    left = named("left", K * sp.exp(-r * T) * Phi(-d2) - S * sp.exp(-q * T) * Phi(-d1))
    if side > 0:
        return above * near - below * far - left
    return named("payoff", K - S) + below * near - above * far - left


flat_premium = topic.formula(
    "flat_premium",
    (S, B, K, T, r, q, vol, low, high),
    where(S >= B, _flat(1), _flat(-1)),
    doc="The put's early exercise premium if its boundary stood at `boundary` throughout. "
    "Takes the two `powers`, and cancels as they meet.",
    source=SOURCE,
    domain=(*DOMAIN, B > 0, high > low),
)
kink_gain = topic.formula(
    "kink_gain",
    (S, K, T, r, q, vol, low, high),
    K / gap * where(S >= K, *(near - far for near, far in (_waves(K, 1), _waves(K, -1)))),
    doc="What the payoff gains from volatility by maturity: half the discounted expected local "
    "time at the strike. The delayed exercise premium is this less the carry forgone.",
    source=DELAYED,
    domain=(*DOMAIN, high > low),
)
gain = topic.formula(
    "gain",
    (S, K, r, q),
    r * K - q * S,
    doc="What a put that has been exercised earns in a year.",
    source=f"{BD}, (1.4.2)",
)
x, span, income = reals("distance span income")
least_time_value = topic.formula(
    "least_time_value",
    (income, x, r, q, vol),
    income * x**2 / (vol**2 + 2 * sp.Abs(drift) * x),
    doc="The least by which a put exceeds its payoff at `distance` in log spot above a spot where "
    "it is held, if exercise gains at least `income` all the way.",
    source=f"{WU}, (11), by comparison with a parabola",
    domain=(income >= 0, x > 0, vol > 0, r >= 0),
)

_uses = [early_exercise, boundary_limits]


def _integral(spot: sp.Expr, side: int) -> sp.Expr:
    """The flat premium as it is derived, from the two powers `low` and `high`."""
    value = 0
    deviation, distance = vol * sp.sqrt(T), sp.log(spot / B)
    for power, other, sign in ((low, high, 1), (high, low, -1)):
        weight = (B + other * (K - B)) / (high - low)
        reach = sign * (high - low) * deviation / 2 - distance / deviation
        value += side * sign * weight * sp.exp(power * distance) * Phi(side * reach)
    d1, d2 = (
        (distance + (_rates[0] - _rates[1]) * T) / deviation + half * deviation / 2
        for half in (1, -1)
    )
    left = K * sp.exp(-_rates[0] * T) * Phi(-d2) - spot * sp.exp(-_rates[1] * T) * Phi(-d1)
    return value - left + (K - spot if side < 0 else 0)


# Any two powers of opposite signs belong to some rate and yield, which clears the square root.
_rates = (-(vol**2) * low * high / 2, -(vol**2) * (low - 1) * (high - 1) / 2)
_spot = B * sp.exp(x)
for _name, _side in (("above", 1), ("below", -1)):
    _given = (B > 0, K > 0, vol > 0, _side * x > 0, low <= 0, high >= 0, high > low)
    _value = _integral(_spot, _side)
    for _claim, _statement, _assumed in (
        ("is_integral", equal(flat_premium(_spot, B, K, T, *_rates), _value), (*_given, T > 0)),
        (
            "accrues",
            equal(_value.diff(T), put_integrand(_spot, B, K, T, *_rates)),
            (*_given, T > 0),
        ),
        ("starts_at_zero", tends(_value, T, 0, 0), _given),
    ):
        topic.claim(f"{_name}_{_claim}", _statement, given=_assumed, source=SOURCE, uses=_uses)
topic.claim(
    "powers_give_the_rates",
    sp.And(
        *(
            equal(rate.subs(dict(zip((low, high), powers(), strict=True))), wanted)
            for rate, wanted in zip(_rates, (r, q), strict=True)
        )
    )
    & (powers()[0] < 0),
    given=(vol > 0, r > 0),
    source=powers.source,
)
topic.claim(
    "gain_is_integrand_at_once",
    tends(put_integrand(elapsed=T), T, 0, gain()),
    given=(S > 0, K > 0, vol > 0, B > S),
    source=SOURCE,
)
topic.claim(
    "integrand_rises_with_boundary",
    put_integrand(elapsed=T).diff(B) >= 0,
    given=(S > 0, K > 0, B > 0, T > 0, vol > 0, gain(B) >= 0),
    source=SOURCE,
    uses=_uses,
)
topic.claim(
    "kink_gain_and_flat_premium_give_european",
    equal(sp.Max(K - S, 0) + kink_gain() - flat_premium(S, K), european.put()),
    given=(*DOMAIN, high > low),
    source=DELAYED,
    uses=[delayed_exercise, early_exercise],
)
# The time value solves the stationary equation with at least `income` on the right. The parabola
# through the formula's value solves it with at most that, and starts no higher and no steeper.
_parabola = least_time_value(income, span) * (x / span) ** 2
topic.claim(
    "parabola_drift_within_income",
    vol**2 * _parabola.diff(x, 2) / 2 + drift * _parabola.diff(x) <= income,
    given=(income > 0, x > 0, span >= x, vol > 0),
    source=least_time_value.source,
)
topic.claim(
    "parabola_is_tight",
    equal(vol**2 * _parabola.diff(x, 2) / 2 + drift * _parabola.diff(x), income),
    given=(income > 0, x > 0, sp.Eq(span, x), vol > 0, drift >= 0),
    source=least_time_value.source,
)
