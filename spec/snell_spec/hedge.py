"""The seller's hedge of any claim: shares, bond and consumption."""

import sympy as sp

from snell_spec import Topic, equal, reals
from snell_spec.model import BD, WU, K, S, q, r, u, vol

topic = Topic("hedge", "The trading and consumption strategy that covers a claim.")

SOURCE = f"{WU}, the perfect hedge; {BD}, (1.2.3) and section 1.3"
value, slope, bend, d_time, flow = reals("value slope bend d_time flow")

ito = topic.cite(
    "ito",
    "A claim's value V(S, t) moves by V_S dS + (V_t + vol^2 S^2 V_SS / 2) dt. A portfolio that "
    "starts at V and moves alike is worth V at all times, so it covers the reward.",
    source=SOURCE,
    hypotheses={
        "model": "the stock follows geometric Brownian motion",
        "smooth": "V and V_S are continuous, and V_t and V_SS exist and are locally bounded "
        "except on a curve",
        "reward": "V is nowhere below the reward",
    },
)
portfolio = topic.formula(
    "portfolio",
    (S, value, slope),
    {"shares": slope, "bond": value - S * slope},
    doc="The shares and the cash that cover a claim with this value and slope in the spot.",
    source=SOURCE,
)
consumption = topic.formula(
    "consumption",
    (S, value, slope, bend, d_time, flow, r, q, vol),
    r * value - (r - q) * S * slope - vol**2 * S**2 * bend / 2 - d_time - flow,
    doc="What the seller may withdraw in a year after paying the flow, given the value's two "
    "derivatives in the spot and one in calendar time.",
    source=SOURCE,
)

_shares, _bond = portfolio()
_move, _dt = reals("move dt")
topic.claim("worth_the_claim", equal(_shares * S + _bond, value), source=SOURCE)
topic.claim(
    "self_financing",
    equal(
        _shares * (_move + q * S * _dt) + (r * _bond - flow - consumption()) * _dt,
        slope * _move + (d_time + vol**2 * S**2 * bend / 2) * _dt,
    ),
    source=SOURCE,
    uses=[ito],
)


def _of(worth: sp.Expr, paid: sp.Expr = sp.S.Zero) -> sp.Expr:
    return consumption(S, worth, worth.diff(S), worth.diff(S, 2), worth.diff(u), paid)


_growth, _power = reals("growth power")
_strike = K * sp.exp(_growth * u)
_yield = r - _power * (r - q) - vol**2 * _power * (_power - 1) / 2
for _name, _statement in {
    "put_consumes_its_interest": equal(_of(K - S), r * K - q * S),
    "moving_strike_consumes_less": equal(_of(_strike - S), (r - _growth) * _strike - q * S),
    "stock_pays_only_its_yield": equal(_of(S, q * S), 0),
    "european_power_consumes_nothing": equal(_of(sp.exp(_power * sp.log(S) + _yield * u)), 0),
}.items():
    topic.claim(_name, _statement, given=(S > 0,), source=SOURCE, uses=[ito])
