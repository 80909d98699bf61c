"""European calls and puts, and their Greeks."""

import sympy as sp

from snell_spec import Phi, Topic, equal, mills, named, phi, tends, where
from snell_spec.model import BD, K, S, T, d1_d2, expectation, generator, q, r, vol

topic = Topic("european", "European calls and puts, and their Greeks.")

ARGS = (S, K, T, r, q, vol)
DOMAIN = (S > 0, K > 0, T > 0, vol > 0)
SOURCE = f"{BD}, (1.2.20)"

d1, d2, deviation = d1_d2(K, T)
discount = named("discount", sp.exp(-r * T))
yield_discount = named("yield_discount", sp.exp(-q * T))
density = named("density", yield_discount * phi(d1))


def _formula(name: str, value: sp.Expr, doc: str) -> sp.Function:
    return topic.formula(name, ARGS, value, doc=doc, source=SOURCE, domain=DOMAIN)


def _claim(name: str, statement: sp.Basic, *more: sp.Basic) -> None:
    topic.claim(name, statement, given=(*DOMAIN, *more), source=SOURCE)


gamma = _formula("gamma", density / (S * deviation), "Second derivative in spot, call or put.")
vega = _formula("vega", S * density * sp.sqrt(T), "Derivative in volatility, call or put.")


def _option(kind: str, sign: int) -> sp.Function:
    """State the price and Greeks of the option that pays max(sign * (spot - strike), 0)."""
    shares = named("shares", yield_discount * Phi(sign * d1))
    cash = named("cash", K * discount * Phi(sign * d2))
    price = _formula(kind, sign * (S * shares - cash), f"Price of a European {kind}.")
    value = price()

    topic.claim(
        f"{kind}_solves_equation",
        equal(value.diff(T), generator(value)),
        given=DOMAIN,
        source=SOURCE,
        uses=[expectation],
    )
    topic.claim(
        f"{kind}_tends_to_payoff",
        tends(value, T, 0, sp.Max(sign * (S - K), 0)),
        given=(S > 0, K > 0, vol > 0),
        source=SOURCE,
        uses=[expectation],
    )
    _claim(f"{kind}_bounded", value < (S * yield_discount if sign > 0 else K * discount))

    decay = S * density * deviation / (2 * T)
    greeks = {
        "delta": (sign * shares, value.diff(S), "spot"),
        "theta": (sign * (q * S * shares - r * cash) - decay, -value.diff(T), "calendar time"),
        "rho": (sign * T * cash, value.diff(r), "the rate"),
        "dividend_rho": (-sign * T * S * shares, value.diff(q), "the yield"),
    }
    greek = {}
    for name, (form, derivative, variable) in greeks.items():
        greek[name] = _formula(f"{kind}_{name}", form, f"Derivative of the {kind} in {variable}.")()
        _claim(f"{kind}_{name}_is_derivative", equal(greek[name], derivative))
    _claim(f"{kind}_gamma_is_derivative", equal(gamma(), value.diff(S, 2)))
    _claim(f"{kind}_vega_is_derivative", equal(vega(), value.diff(vol)))

    hedge = sign * greek["delta"]
    _claim(f"{kind}_delta_range", (hedge > 0) & (hedge < yield_discount))
    _claim(f"{kind}_rho_sign", sign * greek["rho"] > 0)
    _claim(f"{kind}_dividend_rho_sign", sign * greek["dividend_rho"] < 0)
    _claim(f"{kind}_theta_sign", greek["theta"] < 0, sign * r >= 0, sign * q <= 0)
    return price


call = _option("call", 1)
put = _option("put", -1)

# Far out of the money the two terms nearly cancel, and each magnifies the rounding of its own d.
# They share one density, which can be taken out.
_tail = named("tail", K * discount * phi(d2))
topic.stable(call, where(d1 < -1, _tail * (mills(-d1) - mills(-d2)), call()))
topic.stable(put, where(d2 > 1, _tail * (mills(d2) - mills(d1)), put()))

_claim("gamma_sign", gamma() > 0)
_claim("vega_sign", vega() > 0)
topic.claim(
    "parity",
    equal(call() - put(), S * sp.exp(-q * T) - K * sp.exp(-r * T)),
    given=DOMAIN,
    source=f"{BD}, Corollary 1.2.8, stated there without a yield",
)
topic.claim(
    "symmetry",
    equal(put(), call(K, S, T, q, r, vol)),
    given=DOMAIN,
    source=f"{BD}, Proposition 1.4.7",
)
topic.claim(
    "put_vanishes",
    tends(put(), T, sp.oo, 0),
    given=(S > 0, K > 0, vol > 0, r > 0, q >= 0),
    source=f"{BD}, proof of Corollary 1.4.6",
)
