"""The theory of optimal stopping behind the sources: its algebra is proved, and the rest cited."""

import sympy as sp

from snell_spec import Topic, capped, equal, reals, tends
from snell_spec._hypotheses import CONSTANT, FINITE_LIFE, INTEGRABLE, PLAIN, PUT_WITHOUT_YIELD
from snell_spec.ex_date import BP
from snell_spec.laws import stopping
from snell_spec.model import BD, WU, B, K, S, T, expectation, generator, q, r, u, vol

topic = Topic("stopping", "State prices, and the general theorems on optimal stopping.")

z, mean, g, L, step, factor = reals("shock mean growth cap step factor")

topic.cite(
    "decomposition",
    "The American claim is the European one plus the discounted mean of interest on the payoff "
    "less its drift, accrued while exercise is optimal.",
    source=f"{BD}, Theorem 1.3.4",
    hypotheses={
        "payoff": "the payoff is a martingale of the Brownian motion plus a continuous drift, "
        "which the source takes never to fall",
        "integrable": INTEGRABLE,
        "maturity": FINITE_LIFE,
    },
)
topic.cite(
    "first_contact",
    "It is optimal to stop when the value first equals the payoff, also if the payoff jumps on a "
    "known date, once the instants before and after that date are told apart.",
    source=f"{BP}, Theorem 1 and Proposition 4",
    hypotheses={
        "continuous": "the payoff is continuous along each path, except on that date",
        "integrable": "the discounted payoff is uniformly integrable",
        "maturity": FINITE_LIFE,
    },
)
smooth_fit = topic.cite(
    "smooth_fit",
    "Before expiry, the value of a plain American option has a continuous derivative in the spot.",
    source=f"{BD}, Proposition 1.4.3",
    hypotheses={
        "model": CONSTANT,
        "option": PLAIN,
        "vol": "the volatility is positive",
    },
)
topic.cite(
    "variational_inequality",
    "The put's value is the only function of moderate growth that ends at the payoff, and for "
    "which the greater of payoff less value and the discounted value's drift is zero everywhere.",
    source=f"{WU}, section D, the last theorem",
    hypotheses={
        "model": PUT_WITHOUT_YIELD,
        "growth": "the function is continuous, and it and its weak derivatives grow no faster "
        "than a power of the spot or of its inverse",
        "terminal": "at expiry it is the payoff",
    },
)


def _drift(value: sp.Expr) -> sp.Expr:
    """By Ito's formula, the drift of a function of time and a Brownian motion."""
    return value.diff(u) + value.diff(z, 2) / 2


_risk = (mean - r) / vol
state_price = topic.formula(
    "state_price",
    (u, z, mean, r, vol),
    sp.exp(-r * u - _risk * z - _risk**2 * u / 2),
    doc="The state price density, for a stock whose total return has the given mean.",
    source=f"{BD}, (1.2.5)",
    domain=(vol > 0,),
    generate=False,
)
_real_spot = capped.spot_at(rate=mean)
for _name, _statement in {
    "state_price_starts_at_one": equal(state_price(0, 0), 1),
    "state_price_values_the_bond": equal(_drift(state_price()), -r * state_price()),
    "state_price_values_the_stock": equal(
        _drift(state_price() * _real_spot), -q * state_price() * _real_spot
    ),
}.items():
    topic.claim(_name, _statement, given=(vol > 0,), source=state_price.source, uses=[expectation])

# The stock is the claim to itself at T and to its dividends until then.
_dividends = S * (1 - sp.exp(-q * T))
_final = S - _dividends
topic.claim(
    "present_value",
    equal(_dividends.diff(T), generator(_dividends) + q * S)
    & equal(_final.diff(T), generator(_final)),
    source=f"{BD}, (1.2.7)",
    uses=[expectation],
)

_spot, _strike = capped.spot_at(dividend_yield=0), K * sp.exp(g * u)
topic.claim(
    "reward_drift",
    equal(
        _drift(sp.exp(-r * u) * (_spot - _strike)), sp.exp(-r * u) * (r * _strike - _strike.diff(u))
    ),
    source=f"{WU}, section B, for a strike that grows at a constant rate",
)
topic.claim(
    "call_payoff_drifts_up_below_limit",
    generator(S - K) > 0,
    given=(K > 0, S > K, q * S < r * K),
    source=f"{BD}, Proposition 1.4.1",
    uses=[stopping],
)


# A spot that starts on its cap grows by `factor`; the lesser of the two grows by `least`.
_least = reals("least")
_added = sp.Max((L + step) * _least - K, 0) - sp.Max(L * _least - K, 0)
topic.claim(
    "higher_cap_adds_at_most_the_gap",
    (_added >= 0) & (_added <= step * _least) & (step * _least <= step * factor),
    given=(L > 0, K > 0, step > 0, _least > 0, factor >= _least),
    source=f"{BD}, Lemma 1.5.11, path by path",
    uses=[stopping],
)

# Value less payoff, expanded about a point of the boundary. It stays zero along the boundary,
# and by smooth fit its rate of change there is the value's derivative in time, which so is zero.
_d_time, _speed, _bend = reals("d_time speed bend")
_value = K - B - (S - B) + _bend * (S - B) ** 2 / 2 + _d_time * u
_excess = _value - (K - S)
topic.claim(
    "expansion_along_boundary_has_time_slope",
    tends(_excess.subs(S, B + _speed * u).diff(u), u, 0, _d_time),
    source=f"{BP}, end of section 4",
    uses=[smooth_fit],
)
