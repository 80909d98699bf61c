"""Derivatives of the put's premium and of its boundary's equation, from which the Greeks follow.

Variables are those of `scaled`. A derivative in rate, yield or volatility holds the boundary still;
the solver adds the boundary's own move, which it finds from the smooth-pasting equation. `slope` is
spot * dV/dspot, and `bend` is spot^2 * d2V/dspot^2.
"""

import sympy as sp

from snell_spec import (
    Phi,
    Topic,
    boundary,
    equal,
    european,
    named,
    phi,
    premium,
    reals,
    scaled,
    tends,
)
from snell_spec.model import BD, B, K, S, T, q, r, u, vol
from snell_spec.scaled import distance, drift, exponent, gap, income, income_slope, past, root

topic = Topic("sensitivity", "Derivatives of the put's premium and of its boundary's equation.")

limit, gain, value, slope, bend = reals("limit gain value slope bend")
PARAMETERS = (r, q, vol)

# Smooth pasting.

d, discount, density, growth = scaled.d, scaled.discount, scaled.density, scaled.growth
per_vol = named("per_vol", 1 / vol)
_term = named("term", discount * Phi(d))
_shift = named("shift", root * per_vol)
_widening = named("widening", root - d * per_vol)
pasting_term = topic.formula(
    "pasting_term",
    (gap, root, drift, q, vol),
    {
        "d_gap": -density,
        "d_rate": density * _shift,
        "d_yield": -density * _shift - root**2 * _term,
        "d_vol": density * _widening,
    },
    doc="Derivatives of the term outside the smooth-pasting integral.",
    source=boundary.PASTING,
    domain=(vol > 0,),
)
_d_d = named("d_d", q * root * density + d * scaled.carried)
_level = named("level", density * (growth + 1))
pasting_integrand = topic.formula(
    "pasting_integrand",
    (gap, past, root, drift, q, income, income_slope, vol, limit),
    {
        "d_gap": -_d_d,
        "d_past": -_level * income_slope,
        "d_rate": _d_d * _shift - _level * named("per_limit", 1 / limit) * per_vol,
        "d_yield": root * _term
        + density * per_vol
        - _d_d * _shift
        - root**2 * (q * root * _term - scaled.carried),
        "d_vol": _d_d * _widening + scaled.carried * per_vol,
    },
    doc="Derivatives of the smooth-pasting integrand times `root`; `limit` is B(0) / strike.",
    source=boundary.PASTING,
    domain=(vol > 0, limit > 0),
)

_drift = (r - q + vol**2 / 2) / vol
_GIVEN = (K > 0, root > 0, vol > 0, limit > 0)


def _all_equal(ours: tuple[sp.Expr, ...], theirs: list[sp.Expr]) -> sp.Basic:
    return sp.And(*(equal(a, b) for a, b in zip(ours, theirs, strict=True)))


_log_spot = reals("log_spot")
_S, _B = K * sp.exp(_log_spot), K * limit * sp.exp(-past)
_gap = (sp.log(limit) - past - _log_spot) / (vol * root)
_twin = root * boundary.pasting_integrand(_S, _B, K, root**2)[0]
_d_gap, _d_past, *_others = pasting_integrand(
    _gap, past, root, _drift, q, (r / limit - q) / vol, r / (limit * vol)
)
topic.claim(
    "pasting_integrand",
    _all_equal(
        (-_d_gap / (vol * root), _d_past - _d_gap / (vol * root), *_others),
        [_twin.diff(x) for x in (_log_spot, past, *PARAMETERS)],
    ),
    given=_GIVEN,
    source=boundary.PASTING,
)
_twin = boundary.pasting_term(_S, K, root**2)[0]
_d_gap, *_others = pasting_term(-_log_spot / (vol * root), root, _drift)
topic.claim(
    "pasting_term",
    _all_equal(
        (-_d_gap / (vol * root), *_others), [_twin.diff(x) for x in (_log_spot, *PARAMETERS)]
    ),
    given=_GIVEN[:3],
    source=boundary.PASTING,
)

# The premium.

below, in_shares, per_deviation = scaled.below, scaled.below_in_shares, scaled.per_deviation
_cash = named("cash", K * sp.exp(-r * u))
_stock = named("stock", S * sp.exp(-q * u))
_cash_in, _stock_in = (
    named("cash_in", _cash * Phi(below)),
    named("stock_in", _stock * Phi(in_shares)),
)
_interest_edge = named("interest_edge", r * _cash * phi(below) * per_deviation)
_paid_edge = named("paid_edge", q * _stock * phi(in_shares) * per_deviation)
_edge = named("edge", _interest_edge - _paid_edge)
premium_integrand = topic.formula(
    "premium_integrand",
    (distance, S, K, u, r, q, vol),
    {
        "d_distance": -_edge,
        "slope": -q * _stock_in - _edge,
        "bend": _interest_edge - below * _edge * per_deviation,
        "d_rate": _cash_in * (1 - r * u) - _edge * u,
        "d_yield": _edge * u - _stock_in * (1 - q * u),
        "d_vol": (_interest_edge * scaled.deviation - below * _edge) * sp.sqrt(u),
        "interest_edge": _interest_edge,
    },
    doc="Derivatives of the put's premium integrand. The last output is one of the two terms "
    "whose difference is `d_distance`, and so the size of its rounding error.",
    source=premium.SOURCE,
    domain=(S > 0, K > 0, u > 0, vol > 0),
)
_twin = premium.put_integrand()
topic.claim(
    "premium_integrand",
    _all_equal(
        premium_integrand(sp.log(S / B)),
        [-B * _twin.diff(B), S * _twin.diff(S), S**2 * _twin.diff(S, 2)]
        + [_twin.diff(x) for x in PARAMETERS]
        + [r * K * (european.put(S, B, u).diff(B, 2)) * B],
    ),
    given=premium.DOMAIN,
    source=premium.SOURCE,
)

# Beside the boundary, `bend` has a spike near elapsed = 0 that no fixed rule resolves. The solver
# takes this model of it out of the integrand, and adds its integral back.
exercise_gain = topic.formula(
    "gain",
    (S, K, r, q),
    r * K - q * S,
    doc="The rate at which holding the put's payoff earns more than holding the option.",
    source=premium.SOURCE,
)
topic.claim(
    "gain",
    tends(premium.put_integrand(), u, 0, exercise_gain()),
    given=(*premium.FIXED, S < B),
    source=premium.SOURCE,
)
_above = named("above", distance * per_deviation)
spike = topic.formula(
    "spike",
    (distance, gain, u, vol),
    gain * _above * phi(_above) * per_deviation**2,
    doc="The leading term of `bend` near the boundary, where holding the payoff earns `gain`.",
    source=premium.SOURCE,
    domain=(u > 0, vol > 0),
)
spike_integral = topic.formula(
    "spike_integral",
    (distance, gain, u, vol),
    2 * gain * Phi(-_above) / vol**2,
    doc="An integral of `spike` over elapsed time.",
    source=premium.SOURCE,
    domain=(u > 0, vol > 0),
)
topic.claim(
    "spike_integral",
    equal(spike_integral().diff(u), spike()),
    given=spike.domain,
    source=premium.SOURCE,
)
topic.claim(
    "spike_is_half_the_jump_in_gamma",
    tends(spike_integral(), distance, 0, gain / vol**2),
    given=spike.domain,
    source=premium.SOURCE,
)

# The premium while the boundary is the perpetual one, which moves with the parameters.

short, deviation = scaled.short, scaled.deviation
_spread = named("spread", -(vol**2 * exponent + scaled.log_drift))
_height = named("height", K / (1 - exponent))
_reached = named(
    "reached", _height * sp.exp(exponent * scaled.above) * Phi(short - exponent * deviation)
)
_stock_in = named("stock_in", _stock * Phi(short - deviation))
_by_exponent = named(
    "by_exponent",
    (_reached * scaled.above - _height * deviation * sp.exp(-r * u) * phi(short)) / _spread,
)
settled_premium = topic.formula(
    "settled_premium",
    (S, B, K, u, r, q, vol, exponent),
    {
        "slope": _stock_in + exponent * _reached,
        "bend": exponent * _reached * (exponent - 1),
        "d_rate": u * _cash * Phi(short) + _by_exponent * (exponent - 1),
        "d_yield": -u * _stock_in - _by_exponent * exponent,
        "d_vol": _by_exponent * exponent * vol * (exponent - 1),
    },
    doc="Derivatives of `scaled.settled_premium`, the perpetual boundary's move included.",
    source=scaled.settled_premium.source,
    domain=(*scaled.settled_premium.domain, vol**2 * exponent + scaled.log_drift < 0),
)
# With the exponent free, the yield follows from it: moving either moves both.
_yield = r + vol**2 * (exponent - 1) / 2 - r / exponent
_at = (S, K * exponent / (exponent - 1), K, u, r, _yield)
_twin = scaled.settled_premium(*_at)
_slope, _bend, _d_rate, _d_yield, _d_vol = settled_premium(*_at)
for _name, _ours, _theirs in (
    ("slope", _slope, S * _twin.diff(S)),
    ("bend", _bend, S**2 * _twin.diff(S, 2)),
    ("d_yield", _d_yield * _yield.diff(exponent), _twin.diff(exponent)),
    ("d_rate", _d_rate + _d_yield * _yield.diff(r), _twin.diff(r)),
    ("d_vol", _d_vol + _d_yield * _yield.diff(vol), _twin.diff(vol)),
):
    topic.claim(
        f"settled_premium_{_name}",
        equal(_ours, _theirs),
        given=(S > 0, K > 0, u > 0, vol > 0, r >= 0, exponent < 0),
        source=settled_premium.source,
    )

# From slope and bend to the Greeks.

theta = topic.formula(
    "theta",
    (value, slope, bend, r, q, vol),
    r * value - (r - q) * slope - vol**2 * bend / 2,
    doc="The change of a value with calendar time, wherever it is not exercised.",
    source=f"{BD}, Proposition 1.2.6",
)
_put = european.put()
topic.claim(
    "theta",
    equal(theta(_put, S * _put.diff(S), S**2 * _put.diff(S, 2)), -_put.diff(T)),
    given=european.DOMAIN,
    source=theta.source,
)
_theta, _delta, _held = reals("theta delta held")
escrowed_theta = topic.formula(
    "escrowed_theta",
    (_theta, _delta, _held, r),
    _theta - r * _held * _delta,
    doc="Theta at a fixed spot, from theta at a fixed diffusing part. The cash `held` in escrow "
    "earns interest, which comes out of that part.",
    source=theta.source,
)
_escrow = _held * sp.exp(-r * T)  # a dividend's value, as its date draws nearer
topic.claim(
    "escrowed_theta",
    equal(
        escrowed_theta(-european.put().diff(T), european.put().diff(S), _escrow),
        -european.put(S + _held * sp.exp(-r * u) - _escrow).diff(T).subs(u, T),
    ),
    given=european.DOMAIN,
    source=theta.source,
)
mirrored_slope = topic.formula(
    "mirrored_slope",
    (value, slope),
    value - slope,
    doc="A call's slope, from the value and slope of its symmetric put; the bends are equal.",
    source=f"{BD}, Proposition 1.4.7",
)
_put = european.put(K, S, T, q, r, vol)
topic.claim(
    "mirrored_slope",
    equal(mirrored_slope(_put, K * _put.diff(K)), S * european.call().diff(S))
    & equal(K**2 * _put.diff(K, 2), S**2 * european.call().diff(S, 2)),
    given=european.DOMAIN,
    source=mirrored_slope.source,
)
