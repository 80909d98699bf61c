"""Changes of unit, which take any plain option to a put of size 1 and life 1, and back."""

import sympy as sp

from snell_spec import Topic, equal, european, named, premium, reals, where
from snell_spec.model import BD, B, K, S, T, q, r, u, vol

topic = Topic("units", "An option as a put of unit size and unit life.")

SYMMETRY, SCALING = f"{BD}, Proposition 1.4.7", f"{BD}, (1.2.20) and (1.4.2), rescaled"
sign, horizon, scale, slope, bend = reals("sign horizon scale slope bend")
d_rate, d_yield, d_vol = reals("d_rate d_yield d_vol")

as_put = topic.formula(
    "as_put",
    (sign, S, K, r, q),
    {
        "spot": where(sign > 0, K, S),
        "strike": where(sign > 0, S, K),
        "rate": where(sign > 0, q, r),
        "dividend_yield": where(sign > 0, r, q),
    },
    doc="The terms of the put that is worth the same: sign is 1 for a call and -1 for a put.",
    source=SYMMETRY,
    domain=(sp.Eq(sign, 1) | sp.Eq(sign, -1),),
)
for _option, _sign in ((european.call, 1), (european.put, -1)):
    _spot, _strike, *_rates = as_put(_sign)
    topic.claim(
        f"as_put_keeps_european_{_option.name}",
        equal(european.put(_spot, _strike, T, *_rates), _option()),
        given=european.DOMAIN,
        source=SYMMETRY,
    )

relative = topic.formula(
    "relative",
    (S, K),
    S / sp.Max(S, K),
    doc="The spot in units of max(spot, strike). With the two exchanged, it is the strike.",
    source=SCALING,
    domain=(S >= 0, K >= 0, S + K > 0),
)
_unit, _relative = sp.Max(S, K), (relative(), relative(K, S))
topic.claim(
    "relative_scales_put_and_integrand",
    equal(_unit * european.put(*_relative), european.put())
    & equal(
        _unit * premium.put_integrand(_relative[0], B / _unit, _relative[1]),
        premium.put_integrand(),
    ),
    given=(*premium.DOMAIN, T > 0),
    source=SCALING,
)

per_horizon = topic.formula(
    "per_horizon",
    (horizon, r, q, vol),
    {"rate": r * horizon, "dividend_yield": q * horizon, "vol": vol * sp.sqrt(horizon)},
    doc="The coefficients when time is measured in units of the horizon.",
    source=SCALING,
    domain=(horizon >= 0,),
)
_put = european.put(S, K, T / horizon, *per_horizon())
topic.claim(
    "per_horizon_keeps_put_and_premium",
    equal(_put, european.put())
    & equal(
        premium.put_integrand(S, B, K, u / horizon, *per_horizon()) / horizon,
        premium.put_integrand(),
    ),
    given=(*premium.DOMAIN, T > 0, horizon > 0),
    source=SCALING,
)

from_horizon = topic.formula(
    "from_horizon",
    (horizon, d_rate, d_yield, d_vol),
    {"d_rate": d_rate * horizon, "d_yield": d_yield * horizon, "d_vol": d_vol * sp.sqrt(horizon)},
    doc="Derivatives in the rate, yield and volatility, from those in `per_horizon` of them.",
    source=SCALING,
    domain=(horizon >= 0,),
)
_inner = reals("scaled_rate scaled_yield scaled_vol")
_unit_life = european.put(S, K, 1, *_inner)
_slopes = (sp.Subs(_unit_life.diff(x), _inner, per_horizon(T)) for x in _inner)
topic.claim(
    "from_horizon_gives_european_greeks",
    sp.And(*map(equal, from_horizon(T, *_slopes), (european.put().diff(x) for x in (r, q, vol)))),
    given=european.DOMAIN,
    source=SCALING,
)

_per_spot = named("per_spot", scale / S)
spot_greeks = topic.formula(
    "spot_greeks",
    (slope, bend, scale, S),
    {"delta": slope * _per_spot, "gamma": named("bend_per_spot", bend * _per_spot) / S},
    doc="Delta and gamma, from spot V' and spot^2 V'' of a value V in units of `scale`.",
    source=SCALING,
    domain=(S > 0,),
)
_value = european.put() / scale
_delta, _gamma = spot_greeks(S * _value.diff(S), S**2 * _value.diff(S, 2))
topic.claim(
    "spot_greeks_are_derivatives",
    equal(_delta, european.put().diff(S)) & equal(_gamma, european.gamma()),
    given=(*european.DOMAIN, scale > 0),
    source=SCALING,
)
