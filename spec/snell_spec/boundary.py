"""The equations that fix the put's exercise boundary, and the boundary's limits.

With b(t) the boundary at time t to maturity, each equation reads

    0 = term(b(T), T) + integral from 0 to T of integrand(b(T), b(T - u), u) du.

A call's boundary is strike**2 over that of the put with rate and yield swapped.
"""

import sympy as sp

from snell_spec import (
    Phi,
    Topic,
    equal,
    european,
    expm1,
    named,
    perpetual,
    phi,
    premium,
    tends,
    where,
)
from snell_spec.model import (
    BD,
    WU,
    B,
    K,
    S,
    T,
    boundary_limits,
    early_exercise,
    free_boundary,
    generator,
    q,
    r,
    symmetry,
    u,
    vol,
)

topic = Topic("boundary", "The equations of the put's exercise boundary, and its limits.")

MATCHING = f"{BD}, (1.4.5)"
PASTING = f"{BD}, (1.4.2), differentiated; {WU}, smooth fit"
LIMITS = f"{BD}, Proposition 1.4.4"

# The terms outside the integrals.

matching_term = topic.formula(
    "value_matching_term",
    european.ARGS,
    {
        "value": european.put() - named("payoff", K - S),
        "d_spot": 1 - european.yield_discount * Phi(-european.d1),
    },
    doc="The European put less its payoff, and the derivative in spot.",
    source=MATCHING,
    domain=european.DOMAIN,
)
# In the money the put is nearly its payoff, and parity gives the difference directly.
_by_parity = {
    "value": european.call() + named("carried", K * expm1(-r * T) - S * expm1(-q * T)),
    "d_spot": european.yield_discount * Phi(european.d1) - expm1(-q * T),
}
topic.stable(
    matching_term,
    {
        key: where(small < 0, form, stated)
        for (key, form), stated, small in zip(
            _by_parity.items(), matching_term(), (european.d2, european.d1), strict=True
        )
    },
)
pasting_term = topic.formula(
    "smooth_pasting_term",
    european.ARGS,
    {"value": european.yield_discount * Phi(european.d1), "d_spot": european.gamma()},
    doc="The term outside the smooth-pasting integral, and its derivative in spot.",
    source=PASTING,
    domain=european.DOMAIN,
)

# The integrands.

d1, deviation = premium.d1, premium.deviation
shares = named("shares", q * premium.yield_discount * Phi(-d1))
density = named("density", premium.yield_discount * phi(d1) / deviation)
interest = named("interest", r * K / B)
gain = named("gain", interest - q)
bend = named("bend", q + gain * d1 / deviation)

matching_integrand = topic.formula(
    "value_matching_integrand",
    premium.ARGS,
    {
        "value": premium.put_integrand(),
        "d_spot": -shares - density * gain,
        "d_boundary": density * gain * S / B,
    },
    doc="The put's premium integrand, and its derivatives in spot and boundary.",
    source=MATCHING,
    domain=premium.DOMAIN,
)
pasting_integrand = topic.formula(
    "smooth_pasting_integrand",
    premium.ARGS,
    {
        "value": q * premium.yield_discount * Phi(d1) - density * gain,
        "d_spot": density * bend / S,
        "d_boundary": density * (interest - bend) / B,
    },
    doc="The smooth-pasting integrand, and its derivatives in spot and boundary.",
    source=PASTING,
    domain=premium.DOMAIN,
)

for _formula in (matching_term, pasting_term, matching_integrand, pasting_integrand):
    _value, *_slopes = _formula()
    for _slope, _variable in zip(_slopes, (S, B), strict=False):
        topic.claim(
            f"{_formula.name}_d_{_variable}",
            equal(_slope, _value.diff(_variable)),
            given=_formula.domain,
            source=_formula.source,
        )

# Value matching sets price less payoff to zero: the term and the integrand sum to the payoff's
# shortfall. The payoff is its own European value plus the gain from holding it everywhere, which
# gives the same equation a second way, through calls.
_flow = r * K * sp.exp(-r * u) - q * S * sp.exp(-q * u)
_forward = K * (1 - sp.exp(-r * T)) - S * (1 - sp.exp(-q * T))
topic.claim(
    "matching_terms_through_calls",
    equal(matching_term()[0], european.call() - _forward)
    & equal(matching_integrand()[0], premium.call_integrand() + _flow)
    & equal(sp.Derivative(_forward, T), _flow.subs(u, T)),
    given=(*premium.DOMAIN, T > 0),
    source=MATCHING,
    uses=[early_exercise],
)

# Smooth pasting is its derivative in spot, with `_moved` taken from the term into the integral.
_moved = 1 - sp.exp(-q * T)
topic.claim(
    "pasting_terms_are_slopes",
    equal(pasting_term()[0] + _moved, (european.put() - (K - S)).diff(S))
    & equal(pasting_integrand()[0], premium.put_integrand().diff(S) + _moved.diff(T).subs(T, u))
    & equal(pasting_term()[0] + _moved, matching_term()[1]),
    given=(*premium.DOMAIN, T > 0),
    source=PASTING,
    uses=[early_exercise, free_boundary],
)

# The call's equation at the mirrored boundary is the put's, times strike / spot.
_mirror = K**2 / S
topic.claim(
    "matching_terms_are_mirrored",
    equal(european.call(_mirror, K, T, q, r, vol) - (_mirror - K), K / S * matching_term()[0])
    & equal(
        premium.call_integrand(_mirror, K**2 / B, K, u, q, r, vol),
        K / S * matching_integrand()[0],
    ),
    given=(*premium.DOMAIN, T > 0),
    source=f"{BD}, (1.4.5) and Proposition 1.4.7",
    uses=[symmetry],
)

of_call = topic.formula(
    "of_call",
    (K, B),
    K / B,
    doc="A call's boundary, from that of the put with strike 1 and rate and yield swapped.",
    source=f"{BD}, Proposition 1.4.7",
    domain=(K > 0, B > 0),
)
topic.claim(
    "of_call_is_perpetual",
    equal(of_call(K, perpetual.put_boundary(1, q, r)), perpetual.call_boundary()),
    given=(K > 0, vol > 0, q > 0),
    source=of_call.source,
    uses=[symmetry],
)

# At expiry the boundary is the edge of the region where payoff and gain are both positive.

PUT_EXERCISED = (r > 0) | (sp.Eq(r, 0) & (q < 0))
CALL_EXERCISED = (q > 0) | (sp.Eq(q, 0) & (r < 0))

regime = topic.formula(
    "regime",
    (r, q),
    {"one": where(r >= 0, sp.Max(r, r - q), r), "two": sp.Min(-r, r - q)},
    doc="The first is positive if the put has one exercise boundary, and the second if it has two. "
    "If neither is, it is never exercised early.",
    source=f"{BD}, Corollary 1.3.6 and Proposition 1.4.1, extended here to a negative rate",
)
# The gain from exercise is linear in the spot, so its values at zero and at the strike decide.
_one, _two = regime()
_gain = -generator(K - S)
_at_zero, _at_strike = _gain.subs(S, 0), _gain.subs(S, K)
for _name, _statement, _given in (
    ("one_is_greatest_gain", equal(K * _one, sp.Max(_at_zero, _at_strike)), [_at_zero >= 0]),
    ("one_is_gain_at_zero", equal(K * _one, _at_zero), [_at_zero < 0]),
    ("two_needs_gain_to_change_sign", equal(K * _two, sp.Min(-_at_zero, _at_strike)), []),
    ("neither_has_no_gain", _gain <= 0, [_one <= 0, _two <= 0, S > 0, S < K]),
):
    topic.claim(f"regime_{_name}", _statement, given=(K > 0, *_given), source=regime.source)

put_at_expiry = topic.formula(
    "put_at_expiry",
    (K, r, q),
    K * named("ratio", where(q > r, r, 1) / where(q > r, q, 1)),
    doc="The limit of the put's exercise boundary at expiry.",
    source=LIMITS,
    domain=(K > 0, PUT_EXERCISED),
)
call_at_expiry = topic.formula(
    "call_at_expiry",
    (K, r, q),
    K * named("ratio", where(r > q, r, 1) / where(r > q, q, 1)),
    doc="The limit of the call's exercise boundary at expiry.",
    source=LIMITS,
    domain=(K > 0, CALL_EXERCISED),
)

for _kind, _sign, _edge in (("put", -1, put_at_expiry), ("call", 1, call_at_expiry)):
    _payoff = _sign * (S - K)
    _lesser, _depth = sp.Min(_payoff, -generator(_payoff)), _sign * (S - _edge())
    for _name, _statement, _side in (
        ("inside", _lesser > 0, _depth > 0),
        ("outside", _lesser < 0, _depth < 0),
    ):
        topic.claim(
            f"{_kind}_at_expiry_{_name}",
            _statement & (_edge() > 0),
            given=(S > 0, *_edge.domain, _side),
            source=LIMITS,
            uses=[boundary_limits],
        )
topic.claim(
    "call_at_expiry_as_printed",
    equal(call_at_expiry(), sp.Max(K, r / q * K)),
    given=(K > 0, q > 0),
    source=LIMITS,
)
topic.claim(
    "call_at_expiry_misprint",
    equal(call_at_expiry(), sp.Min(K, r / q * K)),
    given=(K > 0, q > 0),
    source=f"{BD}, proof of Theorem 1.5.1; corrected by boundary.call_at_expiry_as_printed",
    status="refuted",
    witness={K: 100, r: "0.06", q: "0.02"},
)
topic.claim(
    "at_expiry_symmetry",
    equal(put_at_expiry() * call_at_expiry(K, q, r), K**2),
    given=put_at_expiry.domain,
    source=f"{BD}, Proposition 1.4.7",
)
topic.claim(
    "put_limits_in_order",
    perpetual.put_boundary() < put_at_expiry(),
    given=(K > 0, vol > 0, r > 0),
    source=LIMITS,
)

# At infinite maturity the boundary is a constant and the European term vanishes
# (european.put_vanishes), so value matching reads: premium at the boundary = payoff. The premium
# has a closed form, in which the boundary is linear, and the perpetual boundary is the only root.

_root = sp.sqrt((r - q - vol**2 / 2) ** 2 + 2 * r * vol**2)


def _accrued(discount_rate: sp.Expr, drift: sp.Expr) -> sp.Expr:
    tail = sp.exp(-discount_rate * u) * Phi(-drift * sp.sqrt(u) / vol)
    return sp.S.Half - tail - drift / _root * (Phi(_root * sp.sqrt(u) / vol) - sp.S.Half)


flat_premium = topic.formula(
    "flat_premium",
    (B, K, u, r, q, vol),
    K * _accrued(r, r - q - vol**2 / 2) - B * _accrued(q, r - q + vol**2 / 2),
    doc="The put's premium up to a time, for a spot that stands on a constant boundary.",
    source=f"{BD}, proof of Corollary 1.4.6",
    domain=(B > 0, K > 0, u >= 0, vol > 0, r > 0),
    generate=False,
)
_STATIONARY = (B > 0, K > 0, vol > 0, r > 0)
_shortfall = (B / perpetual.put_boundary() - 1) * K * (1 + (r - q - vol**2 / 2) / _root) / 2
for _name, _statement, _given in (
    ("flat_premium_is_integral", equal(flat_premium().diff(u), premium.put_integrand(B)), [u > 0]),
    ("flat_premium_starts_at_zero", tends(flat_premium(), u, 0, 0), []),
    ("flat_premium_limit", tends(flat_premium() - (K - B), u, sp.oo, _shortfall), [q >= 0]),
    ("flat_premium_limit_rises", _shortfall.diff(B) > 0, []),
):
    topic.claim(
        _name,
        _statement,
        given=(*_STATIONARY, *_given),
        source=f"{LIMITS}, and proof of Corollary 1.4.6",
        uses=[boundary_limits],
    )
