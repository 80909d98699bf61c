"""The early exercise premium: an American price is the European one plus an integral over time."""

import sympy as sp

from snell_spec import Phi, Topic, equal, mills, named, phi, tends, where
from snell_spec.european import call, put
from snell_spec.model import BD, B, K, S, d1_d2, early_exercise, generator, q, r, u, vol

topic = Topic("premium", "The integrand of the early exercise premium.")

ARGS = (S, B, K, u, r, q, vol)
FIXED = (S > 0, B > 0, K > 0, vol > 0)
DOMAIN = (*FIXED, u > 0)
SOURCE = f"{BD}, (1.4.2)"

d1, d2, deviation = d1_d2(B, u)
discount = named("discount", sp.exp(-r * u))
yield_discount = named("yield_discount", sp.exp(-q * u))


def _integrand(kind: str, sign: int, european: sp.Function) -> sp.Function:
    integrand = topic.formula(
        f"{kind}_integrand",
        ARGS,
        sign * (q * S * yield_discount * Phi(sign * d1) - r * K * discount * Phi(sign * d2)),
        doc=f"The rate at which the {kind}'s premium accrues, valued today, at the time `elapsed` "
        "from now when the exercise boundary stands at `boundary`.",
        source=SOURCE,
        domain=DOMAIN,
    )
    value = integrand()
    # Far from the boundary the two terms share one density, as in the European price.
    tail = discount * phi(d2) * (q * B * mills(-sign * d1) - r * K * mills(-sign * d2))
    topic.stable(integrand, where(d1 < -1 if sign > 0 else d2 > 1, sign * tail, value))
    gain = -generator(sign * (S - K))  # what holding the payoff earns over holding the option

    # The integrand is the value of a European claim that pays the gain beyond the boundary.
    for name, statement, given in [
        ("solves_equation", equal(value.diff(u), generator(value)), DOMAIN),
        ("tends_to_gain", tends(value, u, 0, gain), (*FIXED, sign * (S - B) > 0)),
        ("tends_to_zero", tends(value, u, 0, 0), (*FIXED, sign * (S - B) < 0)),
        ("tends_to_half_gain", tends(value, u, 0, gain / 2), (*FIXED, sp.Eq(S, B))),
    ]:
        topic.claim(f"{kind}_{name}", statement, given=given, source=SOURCE, uses=[early_exercise])
    vanilla = european(S, B, u)
    digital = -sign * vanilla.diff(B)
    topic.claim(
        f"{kind}_is_portfolio",
        equal(value, q * vanilla + sign * (q * B - r * K) * digital),
        given=DOMAIN,
        source=f"{BD}, (1.4.6)",
    )
    return integrand


put_integrand = _integrand("put", -1, put)
call_integrand = _integrand("call", 1, call)

topic.claim(
    "integrand_symmetry",
    equal(put_integrand(), call_integrand(K, S * K / B, S, u, q, r, vol)),
    given=DOMAIN,
    source=f"{BD}, Proposition 1.4.7",
)
topic.claim(
    "put_without_yield",
    equal(
        put_integrand(),
        r * K * sp.exp(-r * u) * Phi((sp.log(B / S) - (r - vol**2 / 2) * u) / (vol * sp.sqrt(u))),
    ),
    given=(*DOMAIN, sp.Eq(q, 0)),
    source="Wu, American Options (lecture notes), after (9)",
)
