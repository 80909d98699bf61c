"""Proportional dividends and deterministic coefficients, in the variables of the fast engines."""

import sympy as sp

from snell_spec import (
    Topic,
    equal,
    european,
    expm1,
    log1p,
    named,
    phi,
    reals,
    scaled,
)
from snell_spec.model import BD, B, K, S, T, early_exercise, expectation, generator, q, r, u, vol

topic = Topic("proportional", "Proportional dividends and curves, for the fast engines.")

SLIDES = "American Options - with Dividends (slides)"
PREMIUM, PASTING, CARRY = f"{SLIDES}, (12)", f"{SLIDES}, (12), differentiated", f"{SLIDES}, (10)"
CURVES = f"{BD}, Corollary 1.2.10"

fraction, rise = reals("fraction rise")
gap, root, drift = scaled.gap, scaled.root, scaled.drift
GIVEN = (S > 0, K > 0, vol > 0, u > 0, fraction < 1)
_left = 1 - fraction

# Within a period, the put is a European claim to its value after the date, plus the plain premium.
# That value is the payoff, which is a forward, plus a time value, which is zero below the boundary.

forward = topic.formula(
    "forward",
    (S, K, u, r, q, fraction),
    K * sp.exp(-r * u) - S * _left * sp.exp(-q * u),
    doc="The value of receiving strike less spot just after a date that is `elapsed` away.",
    source=PREMIUM,
)
put = topic.formula(
    "put",
    (S, K, u, r, q, vol, fraction),
    european.put(S * _left, K, u),
    doc="The European put that expires just after a date.",
    source=PREMIUM,
    domain=GIVEN,
)
log_return = topic.formula(
    "log_return",
    (u, r, q, vol, fraction),
    {"mean": scaled.log_drift * u + log1p(-fraction), "deviation": scaled.deviation},
    doc="The normal law of the change in ln(spot) up to just after a date.",
    source=PREMIUM,
    domain=(u > 0, fraction < 1),
)
_mean, _deviation = reals("mean deviation")
_score = named("score", (rise - _mean) / _deviation)
_density = named("density", sp.exp(-r * u) * phi(_score) / _deviation)
transition = topic.formula(
    "transition",
    (rise, _mean, _deviation, u, r),
    {"value": _density, "d_rise": -_density * _score / _deviation},
    doc="The discounted density of that change, and its derivative.",
    source=PREMIUM,
    domain=(_deviation > 0,),
)
_kernel = transition(sp.log(B / S), *log_return())[0]
for _name, _value in (("forward", forward()), ("put", put()), ("transition", _kernel)):
    topic.claim(
        f"{_name}_solves_equation",
        equal(_value.diff(u), generator(_value)),
        given=(*GIVEN, B > 0),
        source=PREMIUM,
        uses=[expectation],
    )
topic.claim(
    "forward_and_density_carry_the_drop",
    equal(forward(S, K, 0), K - S * _left)
    & equal(_kernel, transition(sp.log(B / (S * _left)), *log_return(fraction=0))[0]),
    given=(*GIVEN, B > 0),
    source=f"{SLIDES}, p. 21",
)
topic.claim(
    "transition_is_state_price",
    equal(_kernel, B * put(S, B).diff(B, 2)),
    given=(*GIVEN, B > 0),
    source=PREMIUM,
)

# Smooth pasting: 0 = the date's term + the slope of the time value's claim + the integral in
# `scaled`. That integral has taken 1 - exp(-yield * elapsed) out of the 1 in "1 + delta = 0".

date_term = topic.formula(
    "date_term",
    (u, q, fraction),
    fraction * sp.exp(-q * u),
    doc="The dividend's term in the smooth-pasting equation: its value per unit of spot.",
    source=PASTING,
)
pasting_term = topic.formula(
    "pasting_term",
    (gap, root, drift, q, fraction),
    dict(zip(("value", "d_gap"), (_left * part for part in scaled.pasting_term()), strict=True)),
    doc="The time value's term in the last period, and its derivative. `gap` is how far the strike "
    "lies above the spot less its dividend, in standard deviations.",
    source=PASTING,
)
topic.claim("date_term", equal(date_term(), forward().diff(S) + sp.exp(-q * u)), source=PASTING)
_gap = sp.log(K / (S * _left)) / (vol * root)
topic.claim(
    "pasting_term",
    equal(
        pasting_term(_gap, root, scaled.pasting_constants()[0])[0],
        (put(S, K, root**2) - forward(S, K, root**2)).diff(S),
    ),
    given=(*GIVEN, root > 0, r > 0),
    source=PASTING,
)
topic.claim(
    "derivatives",
    equal(pasting_term()[1], pasting_term()[0].diff(gap))
    & equal(transition()[1], transition()[0].diff(rise)),
    given=(_deviation > 0,),
    source=PASTING,
)

# The engine works in ln(spot), and moves the spot by its depth, which rises as ln(spot) falls.

log_spot, slope, bend = reals("log_spot slope bend")
_per_spot = named("per_spot", sp.exp(-log_spot))
delta = topic.formula(
    "delta",
    (log_spot, slope, bend),
    {"value": slope * _per_spot, "d_depth": (slope - bend) * _per_spot},
    doc="A value's derivative in spot, and how that moves with the depth, from the value's first "
    "two derivatives in ln(spot).",
    source=PASTING,
)
_in_logs = put(sp.exp(log_spot))
_delta, _delta_by_depth = delta(log_spot, _in_logs.diff(log_spot), _in_logs.diff(log_spot, 2))
topic.claim(
    "delta_is_derivative",
    equal(_delta, sp.Subs(put().diff(S), S, sp.exp(log_spot)))
    & equal(_delta_by_depth, -sp.Derivative(_delta, log_spot)),
    given=GIVEN[1:],
    source=PASTING,
)
strike_gap = topic.formula(
    "strike_gap",
    (log_spot, _deviation, fraction),
    {"value": -(log_spot + log1p(-fraction)) / _deviation, "d_depth": 1 / _deviation},
    doc="The `gap` of `pasting_term` for a strike of 1, and how it moves with the depth.",
    source=PASTING,
    domain=(_deviation > 0, fraction < 1),
)
_gap, _gap_by_depth = strike_gap()
topic.claim(
    "strike_gap_reaches_strike",
    equal(sp.exp(log_spot + _gap * _deviation) * _left, 1)
    & equal(_gap_by_depth, -_gap.diff(log_spot)),
    given=strike_gap.domain,
    source=PASTING,
)

# The boundary falls to zero before a date. Measured from an envelope that falls in the same way, it
# is smooth. A depth is ln(B(0) / B), where B(0) is the plain put's boundary at expiry.

envelope_depth = topic.formula(
    "envelope_depth",
    (u, r, q, fraction),
    log1p(fraction / (sp.Max(r, q) * u)),
    doc="The depth of a curve that meets the carry bound, with its slope, at a date `elapsed` "
    "away, and tends to B(0) far from it. With no dividend it is B(0) itself.",
    source=CARRY,
    domain=(u > 0, r > 0, fraction >= 0),
)
carry_bound = topic.formula(
    "carry_bound",
    (u, r, q, fraction),
    -expm1(-r * u) / (fraction - _left * expm1(-q * u)),
    doc="Per unit of strike, the spot above which exercise just after a date `elapsed` away beats "
    "exercise now. It is a bound where it is positive.",
    source=CARRY,
    domain=(u > 0, r > 0, fraction > 0, sp.Ne(_left * sp.exp(-q * u), 1)),
)
_edge = K * carry_bound()
topic.claim(
    "carry_bound_breaks_even",
    equal(K - _edge, forward(_edge)),
    given=(u > 0, r > 0, fraction > 0, fraction < 1, q >= 0),
    source=CARRY,
)
topic.claim(
    "envelope",
    equal(sp.exp(-scaled.limit_depth() - envelope_depth()), r * u / (fraction + sp.Max(r, q) * u)),
    given=envelope_depth.domain,
    source=CARRY,
)

# Curves. A European option sees only the integrals of rate, yield and variance up to expiry.

interest, payout, variance = reals("interest payout variance")
averages = topic.formula(
    "averages",
    (interest, payout, variance, T),
    {"rate": interest / T, "dividend_yield": payout / T, "vol": sp.sqrt(variance / T)},
    doc="The constant coefficients that have these integrals up to maturity.",
    source=CURVES,
    domain=(T > 0, variance >= 0),
)
for _kind in (european.call, european.put):
    _value = _kind(S, K, T, *averages())
    # As expiry recedes, each integral grows at today's coefficient, whatever that is.
    _growth = r * _value.diff(interest) + q * _value.diff(payout) + vol**2 * _value.diff(variance)
    topic.claim(
        f"averaged_{_kind.name}_solves_equation",
        equal(_value.diff(T) + _growth, generator(_value)),
        given=(S > 0, K > 0, T > 0, variance > 0),
        source=CURVES,
        uses=[expectation],
    )

# Where holding the payoff earns nothing, there is no premium, and the option is European.
topic.claim(
    "put_payoff_drifts_up",
    generator(K - S) >= 0,
    given=(S > 0, K > S, r <= 0, q >= r),
    source=f"{BD}, Theorem 1.4.5",
    uses=[early_exercise],
)
topic.claim(
    "call_payoff_drifts_up",
    generator(S - K) >= 0,
    given=(K > 0, S > K, q <= 0, r >= q),
    source=f"{BD}, Theorem 1.4.5",
    uses=[early_exercise],
)
