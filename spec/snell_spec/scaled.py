"""The put's equations in the variables of the fast solver, where nothing cancels.

The solver measures the boundary by its depth, ln(B(0) / B), and a spot by its distance above the
boundary, ln(S / B). Each formula here is proved equal to its twin in prices.
"""

import sympy as sp

from snell_spec import (
    Phi,
    Topic,
    boundary,
    equal,
    expm1,
    log1p,
    named,
    perpetual,
    phi,
    premium,
    reals,
    tends,
    where,
)
from snell_spec.model import BD, B, K, S, T, carry, early_exercise, q, r, u, vol

topic = Topic("scaled", "The put's equations in the fast solver's variables.")

gap, past, root, distance, exponent = reals("gap past root distance exponent")
drift, income, income_slope = reals("drift income income_slope")
EXERCISED = (vol > 0, boundary.PUT_EXERCISED)

limit_depth = topic.formula(
    "limit_depth",
    (r, q),
    where(q > r, log1p((q - r) / r), 0),
    doc="ln(strike / B(0)), where B(0) is the boundary at expiry.",
    source=boundary.LIMITS,
    domain=(boundary.PUT_EXERCISED,),
)
perpetual_depth = topic.formula(
    "perpetual_depth",
    (r, q, vol),
    log1p(1 / sp.Abs(perpetual.put_exponent(where(q > r, q, r), where(q > r, r, q), vol))),
    doc="The depth of the perpetual boundary.",
    source=boundary.LIMITS,
    domain=(vol > 0, r > 0),
)
topic.claim(
    "limit_depth",
    equal(sp.exp(limit_depth()) * boundary.put_at_expiry(), K),
    given=(K > 0, boundary.PUT_EXERCISED),
    source=boundary.LIMITS,
)
topic.claim(
    "perpetual_depth",
    equal(sp.exp(perpetual_depth()) * perpetual.put_boundary(), boundary.put_at_expiry()),
    given=(K > 0, *perpetual_depth.domain),
    source=boundary.LIMITS,
)

# Smooth pasting. `gap` is how far the later boundary lies above the spot, in standard deviations,
# `past` is that boundary's depth, and `root` is the square root of the time between them.

pasting_constants = topic.formula(
    "pasting_constants",
    (r, q, vol),
    {
        "drift": (carry + vol**2 / 2) / vol,
        "income": sp.Max(carry, 0) / vol,
        "income_slope": sp.Max(r, q) / vol,
    },
    doc="The constants that `pasting_term` and `pasting_integrand` take.",
    source=boundary.PASTING,
    domain=EXERCISED,
)
d = named("d", drift * root - gap)
discount = named("discount", sp.exp(-q * root**2))
pasting_term = topic.formula(
    "pasting_term",
    (gap, root, drift, q),
    {"value": discount * Phi(d), "d_gap": -discount * phi(d)},
    doc="The term outside the smooth-pasting integral, and its derivative.",
    source=boundary.PASTING,
)
density, growth = named("density", discount * phi(d)), named("growth", expm1(past))
carried = named("carried_term", density * (income + income_slope * growth))
pasting_integrand = topic.formula(
    "pasting_integrand",
    (gap, past, root, drift, q, income, income_slope),
    {
        "held": root * discount * Phi(d),
        "carried": carried,
        "held_d_gap": -root * density,
        "carried_d_gap": d * carried,
        "carried_d_past": density * income_slope * (growth + 1),
    },
    doc="The smooth-pasting integrand is (dividend_yield * held - carried) / root. These are its "
    "two parts, both positive, and their derivatives.",
    source=boundary.PASTING,
)

_constants = pasting_constants()
_later = boundary.put_at_expiry() * sp.exp(-past)
_held, _carried, *_ = pasting_integrand(gap, past, root, _constants[0], q, *_constants[1:])
topic.claim(
    "pasting_term",
    equal(
        pasting_term(drift=_constants[0])[0],
        boundary.pasting_term(K * sp.exp(-gap * vol * root), K, root**2)[0],
    ),
    given=(K > 0, root > 0, *EXERCISED),
    source=boundary.PASTING,
)
topic.claim(
    "pasting_integrand",
    equal(
        (q * _held - _carried) / root,
        boundary.pasting_integrand(_later * sp.exp(-gap * vol * root), _later, K, root**2)[0],
    ),
    given=(K > 0, root > 0, *EXERCISED),
    source=boundary.PASTING,
)
_held, _carried, _held_d_gap, _carried_d_gap, _carried_d_past = pasting_integrand()
topic.claim(
    "pasting_derivatives",
    equal(pasting_term()[1], pasting_term()[0].diff(gap))
    & equal(_held_d_gap, _held.diff(gap))
    & equal(_carried_d_gap, _carried.diff(gap))
    & equal(_carried_d_past, _carried.diff(past)),
    source=boundary.PASTING,
)

# The premium.

deviation = named("deviation", vol * sp.sqrt(u))
log_drift = named("log_drift", carry - vol**2 / 2)
per_deviation = named("per_deviation", 1 / deviation)
below = named("below", -(distance + log_drift * u) * per_deviation)
below_in_shares = named("below_in_shares", below - deviation)
interest, dividends = (
    named("interest", r * K * sp.exp(-r * u)),
    named("paid", q * S * sp.exp(-q * u)),
)
premium_integrand = topic.formula(
    "premium_integrand",
    (distance, S, K, u, r, q, vol),
    {
        "value": interest * Phi(below) - dividends * Phi(below_in_shares),
        "d_distance": (dividends * phi(below_in_shares) - interest * phi(below)) * per_deviation,
    },
    doc="The put's premium integrand, and its derivative as the boundary falls.",
    source=premium.SOURCE,
    domain=(S > 0, K > 0, u > 0, vol > 0),
)
topic.claim(
    "premium_integrand",
    equal(premium_integrand()[0], premium.put_integrand(S, S * sp.exp(-distance)))
    & equal(premium_integrand()[1], premium_integrand()[0].diff(distance)),
    given=premium_integrand.domain,
    source=premium.SOURCE,
)

above = named("above", sp.log(S / B))
short = named("short", -(above + log_drift * u) / deviation)
settled_premium = topic.formula(
    "settled_premium",
    (S, B, K, u, r, q, vol, exponent),
    S * sp.exp(-q * u) * Phi(short - deviation)
    - K * sp.exp(-r * u) * Phi(short)
    + K / (1 - exponent) * sp.exp(exponent * above) * Phi(short - exponent * deviation),
    doc="The put's premium up to a time, while the boundary is the perpetual one. Takes that "
    "boundary and its exponent, and a spot above it.",
    source=f"{BD}, (1.4.2) and Corollary 1.4.6",
    domain=(S > B, B > 0, K > 0, u > 0, vol > 0, exponent < 0),
)
# Any negative exponent is the perpetual put's for some yield, and then fixes the boundary.
_yield = r + vol**2 * (exponent - 1) / 2 - r / exponent
_edge = K * exponent / (exponent - 1)
_spot = _edge * sp.exp(distance)
_settled = settled_premium(_spot, _edge, K, u, r, _yield)
_GIVEN = (K > 0, vol > 0, r >= 0, exponent < 0, distance > 0)
for _name, _statement, _given in (
    (
        "settled_premium_is_integral",
        equal(_settled.diff(u), premium.put_integrand(_spot, _edge, K, u, r, _yield)),
        (*_GIVEN, u > 0),
    ),
    ("settled_premium_starts_at_zero", tends(_settled, u, 0, 0), _GIVEN),
):
    topic.claim(_name, _statement, given=_given, source=premium.SOURCE, uses=[early_exercise])

decay = topic.formula(
    "decay",
    (r, q, vol),
    r + log_drift**2 / (2 * vol**2),
    doc="The exponential rate at which the discounted density of returning to a fixed level dies "
    "out, and so the rate at which the boundary forgets expiry.",
    source=premium.SOURCE,
    domain=(vol > 0,),
)
topic.claim(
    "decay",
    equal(
        sp.exp(-r * T) * phi(log_drift * sp.sqrt(T) / vol),
        phi(0) * sp.exp(-decay() * T),
    ),
    given=(vol > 0, T > 0),
    source=premium.SOURCE,
)
