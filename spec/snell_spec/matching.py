"""Value matching in terms of one sign each, as the reference solver adds them up.

The put's gain from exercise splits into its value at the boundary and the rest, which is an option
struck there. `side` -1 takes both below the boundary, and is the equation as it stands. `side` +1
takes both above it, and is the same equation less an identity; its terms are the smaller when the
stock seldom climbs back from the boundary. On either side, at a spot on the boundary,

    0 = option - owed + integral of (paid - side * gained).
"""

import sympy as sp

from snell_spec import Phi, Topic, boundary, equal, european, named, phi, premium, reals
from snell_spec.model import B, K, S, T, carry, early_exercise, q, r, u, vol

topic = Topic("matching", "Value matching in terms of one sign each.")

distance, side = reals("distance side")
SIDES = sp.Eq(side, 1) | sp.Eq(side, -1)

term = topic.formula(
    "term",
    (S, K, T, r, q, vol, side),
    {
        "option": side
        * (
            S * european.yield_discount * Phi(side * european.d1)
            - K * sp.exp(-r * T) * Phi(side * european.d2)
        ),
        "owed": (1 - side) * (K - S) / 2,
        "option_d_log_spot": side * S * european.yield_discount * Phi(side * european.d1),
        "owed_d_log_spot": (side - 1) * S / 2,
    },
    doc="The terms outside the integral, and their derivatives.",
    source=boundary.MATCHING,
    domain=(*european.DOMAIN, SIDES),
)

deviation = named("deviation", vol * sp.sqrt(u))
d2 = named("d2", (distance + carry * u) / deviation - deviation / 2)
discount = named("discount", sp.exp(-r * u))
digital = named("digital", discount * Phi(side * d2))
shares = named("shares", side * q * S * sp.exp(-q * u) * Phi(side * named("d1", d2 + deviation)))
dividend = named("dividend", q * B)
gain = named("gain", r * K - dividend)
cash = named("cash", side * dividend * digital)
flux = named("flux", side * gain * discount * phi(d2) / deviation)

integrand = topic.formula(
    "integrand",
    (distance, S, B, K, u, r, q, vol, side),
    {
        "gained": gain * digital,
        "paid": shares - cash,
        "gained_d_log_spot": flux,
        "paid_d_log_spot": shares,
        "gained_d_log_boundary": -flux - side * cash,
        "paid_d_log_boundary": -cash,
    },
    doc="The two parts of the integrand, and their derivatives. `distance` is "
    "ln(spot / boundary). `gained` is positive, and `paid` has the sign of the yield.",
    source=boundary.MATCHING,
    domain=(*premium.DOMAIN, SIDES),
)

for _name, _side, _term, _integrand in (
    ("below", -1, boundary.matching_term()[0], premium.put_integrand()),
    ("above", 1, european.call(), premium.call_integrand()),
):
    _option, _owed, _option_slope, _owed_slope = term(side=_side)
    _gained, _paid, *_slopes = integrand(sp.log(S / B), side=_side)
    topic.claim(
        f"term_{_name}",
        equal(_option - _owed, _term)
        & equal(_option_slope, S * _option.diff(S))
        & equal(_owed_slope, S * _owed.diff(S)),
        given=european.DOMAIN,
        source=boundary.MATCHING,
        uses=[early_exercise],
    )
    topic.claim(
        f"integrand_{_name}",
        equal(_paid - _side * _gained, _integrand)
        & equal(_slopes[0], S * _gained.diff(S))
        & equal(_slopes[1], S * _paid.diff(S))
        & equal(_slopes[2], B * _gained.diff(B))
        & equal(_slopes[3], B * _paid.diff(B)),
        given=premium.DOMAIN,
        source=boundary.MATCHING,
        uses=[early_exercise],
    )
