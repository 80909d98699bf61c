"""The main results. Each is a cited theorem's conclusion, with every hypothesis proved."""

import sympy as sp

from snell_spec import Topic, boundary, european, perpetual, premium, theorems
from snell_spec.ex_date import D, tau
from snell_spec.model import K, T, boundary_limits, free_boundary, q, r, vol
from snell_spec.theorems import MARKET

topic = Topic("results", "The main results, each with the proof of its theorem's hypotheses.")

CLAIMS = [claim for part in (boundary, european, perpetual, premium) for claim in part.topic.claims]


def _conclude(name: str, instance: theorems.Instance, *given: sp.Basic) -> None:
    topic.conclude(name, instance, given=given, uses=CLAIMS)


# The perpetual boundaries.

for _kind, _sign, _value, _edge, _exercised in (
    ("put", -1, perpetual.put, perpetual.put_boundary, perpetual.PUT_EXERCISED),
    ("call", 1, perpetual.call, perpetual.call_boundary, perpetual.CALL_EXERCISED),
):
    _instance = free_boundary.of(sign=_sign, value=_value(), boundary=_edge())
    _conclude(f"perpetual_{_kind}", _instance, *MARKET, _exercised)

# The premium formula and the boundary's equation, and from them put-call symmetry.

put, call = european.put(), european.call()
put_flow, call_flow = premium.put_integrand(), premium.call_integrand()
for _kind, _sign, _value, _flow, _earned in (
    ("put", -1, put, put_flow, r),
    ("call", 1, call, call_flow, q),
):
    _conclude(f"european_{_kind}", theorems.is_european(sp.Integer(_sign), _value), *MARKET)
    _instance = theorems.premium.of(sign=_sign, european=_value, integrand=_flow)
    _conclude(f"american_{_kind}", _instance, *MARKET, _earned > 0)
_conclude(
    "symmetry",
    theorems.mirror.of(put=put, call=call, put_integrand=put_flow, call_integrand=call_flow),
)

# Smooth pasting.

_instance = theorems.pasting.of(
    european=put,
    integrand=put_flow,
    term=boundary.pasting_term()[0],
    slope=boundary.pasting_integrand()[0],
    moved=1 - sp.exp(-q * T),
)
_conclude("smooth_pasting", _instance, *MARKET, r > 0)

# The critical price is monotone: in the maturity, and on an ex-date in each of the call's terms.

for _kind, _sign, _limit in (
    ("put", -1, boundary.put_at_expiry),
    ("call", 1, boundary.call_at_expiry),
):
    _instance = boundary_limits.of(sign=_sign, limit=_limit())
    _conclude(f"{_kind}_boundary_is_monotone", _instance, *_limit.domain, vol > 0)

_conclude("critical_price", theorems.critical_price.of(call=call), *theorems.WORTHWHILE)
for _parameter, _sign in ((D, -1), (K, 1), (tau, 1), (r, 1), (vol, 1)):
    _conclude(
        f"critical_price_{'rises' if _sign > 0 else 'falls'}_with_{_parameter}",
        theorems.critical_price_moves.of(call=call, parameter=_parameter, sign=_sign),
    )
