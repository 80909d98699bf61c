"""The put at zero volatility, where the holder need only choose a time.

Its value is the greatest of zero and the discounted payoffs now, at maturity, and at the
stationary time if that falls between.
"""

import sympy as sp

from snell_spec import Topic, equal, european, log1p, named, reals, tends, where
from snell_spec.model import BD, K, S, T, q, r, vol

topic = Topic("deterministic", "The put at zero volatility.")

SOURCE = f"{BD}, remark after Proposition 1.4.4"
t, lag, moneyness = reals("time lag moneyness")
POSITIVE = (S > 0, K > 0)

discounted_payoff = topic.formula(
    "discounted_payoff",
    (S, K, t, r, q),
    K * sp.exp(-r * t) - S * sp.exp(-q * t),
    doc="What exercising the put at a given time is worth today; it may be negative.",
    source=SOURCE,
)

gap = named("gap", q - r)
PEAK = ((r > 0) & (q > r)) | ((r < 0) & (q < r))
TROUGH = ((q > 0) & (r > q)) | ((q < 0) & (r < q))
stationary_time = topic.formula(
    "stationary_time",
    (S, K, r, q),
    (sp.log(S / K) + log1p(gap / r)) / gap,
    doc="The time, perhaps negative, at which the discounted payoff is stationary. That is its "
    "maximum when dividend_yield / rate > 1, and its minimum when the ratio is between 0 and 1.",
    source=SOURCE,
    domain=(*POSITIVE, PEAK | TROUGH),
)
_log_ratio = where(q / r < sp.S.Half, sp.log(q / r), log1p(gap / r))
topic.stable(stationary_time, (sp.log(S / K) + _log_ratio) / gap)

slope = discounted_payoff().diff(t)
_spot = K * sp.exp(moneyness - (r - q) * T)  # any positive spot, by its forward's log-moneyness
topic.claim(
    "is_european_limit",
    tends(european.put(_spot), vol, 0, sp.Max(discounted_payoff(_spot, time=T), 0)),
    given=(K > 0, T > 0),
    source=SOURCE,
    hints=[sp.exp(moneyness)],
)
topic.claim(
    "follows_the_forward",
    equal(discounted_payoff(), sp.exp(-r * t) * (K - S * sp.exp((r - q) * t))),
    source=SOURCE,
)
topic.claim(
    "stationary",
    equal(slope.subs(t, stationary_time()), 0),
    given=stationary_time.domain,
    source=SOURCE,
)
for _name, _sign, _rates in (("maximum", -1, PEAK), ("minimum", 1, TROUGH)):
    topic.claim(
        f"stationary_is_{_name}",
        _sign * lag * slope.subs(t, stationary_time() + lag) > 0,
        given=(*POSITIVE, _rates, sp.Ne(lag, 0)),
        source=SOURCE,
        hints=[sp.exp(gap * lag)],
    )
for _name, _statement, _rates in (
    ("falls", slope <= 0, (r >= 0, q <= 0)),
    ("rises", slope >= 0, (r <= 0, q >= 0)),
    ("is_one_exponential", equal(slope, -r * discounted_payoff()), (sp.Eq(q, r),)),
):
    topic.claim(f"payoff_{_name}", _statement, given=(*POSITIVE, *_rates), source=SOURCE)
