"""Formulas as the sources print them: proved equal to Snell's, or refuted beside a correction."""

from typing import Any

import sympy as sp

from snell_spec import Phi, Topic, capped, equal, european, premium, reals, tends
from snell_spec.ex_date import BP, D, X, ex_price
from snell_spec.model import BD, WU, B, K, S, T, generator, q, r, u, vol
from snell_spec.proportional import averages, interest, payout, variance

topic = Topic("printed", "Formulas as the sources print them.")

t, z, L, g, paid = reals("time shock cap growth paid")
POINT = {S: 100, K: 110, T: 1, t: "0.25", r: "0.05", q: "0.02", vol: "0.3", z: 0, g: 0, paid: 1}


def _misprint(
    name: str, wrong: sp.Basic, right: sp.Basic, place: str, fault: str, *given: Any, **point: Any
) -> None:
    """Prove a statement, and refute its printed form under the same assumptions."""
    correction = topic.claim(name, right, given=given, source=place)
    symbols = sorted(sp.Tuple(wrong, *given).free_symbols, key=str)
    topic.claim(
        f"{name}_misprint",
        wrong,
        given=given,
        status="refuted",
        witness={s: point[s.name] if s.name in point else POINT[s] for s in symbols},
        source=f"{place}, which {fault}; corrected by {correction.id}",
    )


# European calls, with the integrals of rate, yield and variance up to expiry.


def _call(interest: sp.Expr, payout: Any, variance: sp.Expr) -> sp.Expr:
    d = (sp.log(S / K) + interest - payout + variance / 2) / sp.sqrt(variance)
    return S * sp.exp(-payout) * Phi(d) - K * sp.exp(-interest) * Phi(d - sp.sqrt(variance))


_without_yield = _call(r * T, 0, vol**2 * T)
topic.claim(
    "black_scholes",
    equal(european.call(), _without_yield)
    & equal(european.put(), _without_yield - S + K * sp.exp(-r * T)),
    given=(*european.DOMAIN, sp.Eq(q, 0)),
    source=f"{BD}, (1.2.16)",
)
for _name, _payout, _number in (
    ("curves", 0, "(1.2.19)"),
    ("curves_and_yield", payout, "(1.2.20)"),
):
    topic.claim(
        _name,
        equal(
            european.call(S, K, T, *averages(interest, _payout)), _call(interest, _payout, variance)
        ),
        given=(S > 0, K > 0, T > 0, variance > 0),
        source=f"{BD}, {_number}",
    )
_misprint(
    "european_term",
    *(
        equal(value.diff(T), generator(value))
        for value in (_without_yield, _call(r * T, q * T, vol**2 * T))
    ),
    f"{BD}, Theorem 1.4.5",
    "takes its European call from (1.2.19), without the yield",
    *european.DOMAIN,
)

# The discounted stock with its dividends so far, `paid`, moves only as the stock in it does.
_stock = sp.exp(-r * t) * capped.spot_at(S, t, z)
_misprint(
    "gains_volatility",
    *(equal((_stock + paid).diff(z), vol * risky) for risky in (_stock + paid, _stock)),
    f"{BD}, (1.2.6)",
    "gives the dividends already paid a volatility",
    S > 0,
    paid > 0,
)

# A claim to the strike at T, with no gain from exercise, is worth the strike when t is T.
_misprint(
    "discount_from_now",
    equal(K * sp.exp(-r * T), K),
    tends(K * sp.exp(-r * (T - t)), t, T, K, side=-1),
    f"{BD}, (1.3.6)",
    "discounts the final payoff to time 0 where it means t",
    K > 0,
)

# Capped calls under a constant cap.
_deviation, _log = vol * sp.sqrt(T), -sp.log(L / S)


def _d1(sign: int, level: sp.Expr) -> sp.Expr:
    return (sign * _log - sp.log(L / level) + (q - r + vol**2 / 2) * T) / _deviation


def _between(sign: int, shift: Any = 0) -> sp.Expr:
    return Phi(_d1(sign, L) - shift) - Phi(_d1(sign, K) - shift)


_image = sp.exp(-2 * (r - q) * _log / vol**2)
_shares = S * sp.exp(-q * T) * _between(-1, _deviation)
for _name, _ours, _theirs, _number in (
    (
        "knock_out",
        capped.knock_out_textbook(),
        _shares
        - _image * L * sp.exp(-q * T) * _between(1, _deviation)
        - K * sp.exp(-r * T) * (_between(-1) - _image * S / L * _between(1)),
        "(1.5.11)",
    ),
    (
        "european_capped",
        capped.european(),
        _shares + sp.exp(-r * T) * (L * (1 - Phi(_d1(-1, L))) - K * (1 - Phi(_d1(-1, K)))),
        "(1.5.12)",
    ),
):
    _given = (*capped.DOMAIN, sp.Eq(g, 0))
    topic.claim(_name, equal(_ours, _theirs), given=_given, source=f"{BD}, {_number}")

# Wu's put, on a stock without a yield.
_NO_YIELD = sp.Eq(q, 0)
_misprint(
    "put_gain",
    *(equal(-generator(K - S), gain) for gain in (t * K, r * K)),
    f"{WU}, Proposition 8",
    "has t K for r K",
    K > 0,
    _NO_YIELD,
    dividend_yield=0,
)

# On a worthless stock the integrand is the interest on the strike, and the put is worth the strike.
topic.claim(
    "integrand_on_nothing",
    tends(premium.put_integrand(), S, 0, r * K * sp.exp(-r * u)),
    given=(B > 0, K > 0, u > 0, vol > 0),
    source=f"{WU}, after (9)",
)
_interest = -K * sp.exp(-r * u)  # an integral of the interest, as each statement says first
_misprint(
    "premium_limits",
    *(
        equal(sp.Derivative(_interest, u), r * K * sp.exp(-r * u))
        & equal(sp.Subs(_interest, u, end) - sp.Subs(_interest, u, start), K * (1 - sp.exp(-r * t)))
        for start, end in ((t, T), (0, t))
    ),
    f"{WU}, the premium in time to maturity, after (9)",
    "is integrated from t to T where it means 0 to t",
    K > 0,
    r > 0,
    t > 0,
    t < T,
    elapsed="0.5",
)

_put = european.put()
_diffusion = vol**2 * S**2 * _put.diff(S, 2) / 2 + r * S * _put.diff(S)
_misprint(
    "operator",
    *(equal(_put.diff(T), image) for image in (_diffusion, _diffusion - r * _put)),
    f"{WU}, section D, the definition of the operator",
    "leaves out the term -r v",
    *european.DOMAIN,
    _NO_YIELD,
    dividend_yield=0,
)

_spot = capped.spot_at(S, t, z)
_reward = sp.exp(-r * t) * (K * sp.exp(g * t) - _spot)
_misprint(
    "reward_noise",
    *(equal(_reward.diff(z), sign * vol * sp.exp(-r * t) * _spot) for sign in (1, -1)),
    f"{WU}, section B, the put's reward under a moving strike",
    "has the wrong sign on dW",
    S > 0,
    vol > 0,
)

# Battauz and Pratelli's values are in money of time 0.
_misprint(
    "put_discount",
    *(
        equal(value.diff(t) + generator(value) + r * value, -r * K * sp.exp(-r * t))
        for value in (sp.exp(-r * T) * (K - S), sp.exp(-r * t) * (K - S))
    ),
    f"{BP}, (13)",
    "discounts the payoff from T where it means t",
    S > 0,
    K > S,
    _NO_YIELD,
    dividend_yield=0,
)
_after = european.call(S, K, T - t)
_misprint(
    "call_after_date",
    *(
        equal(value.diff(t) + generator(value) + r * value, 0)
        for value in (_after, sp.exp(-r * t) * _after)
    ),
    f"{BP}, Proposition 2, the value after the date",
    "is not discounted and so no martingale",
    *european.DOMAIN,
    t < T,
    _NO_YIELD,
    dividend_yield=0,
)
# The stock may jump up. Waiting still wins, since the multiple of the jump has mean zero.
_waited = sp.Max(K - ex_price(), 0)
_misprint(
    "put_payoff_after_jump",
    _waited >= K - S,
    _waited + (S - D) * X > K - S,
    f"{BP}, the argument for Proposition 5",
    "takes the stock to jump only downwards",
    D > 0,
    S > D,
    K > S,
    X > -1,
    dividend=1,
    jump="0.05",
)

# The test function of the smooth-fit argument, at the point where it touches the value.
_decay, _slope, _width = reals("decay slope width")
_test = sp.exp(-_decay * t) * (K - B + _slope * (S - B) + (S - B) ** 2 / (2 * _width))
_rest = r * _slope * B + vol**2 * B**2 / (2 * _width)
_misprint(
    "test_function",
    *(
        equal(
            (generator(_test) - _test.diff(t)).subs({S: B, t: 0}),
            (sign * _decay - r) * (K - B) + _rest,
        )
        for sign in (-1, 1)
    ),
    "Jeunesse and Jourdain 2012, the viscosity argument for smooth fit",
    "has the wrong sign on beta, harmlessly",
    _width > 0,
    _NO_YIELD,
    dividend_yield=0,
    boundary=80,
    decay=1,
    slope="-0.5",
    width=1,
)
