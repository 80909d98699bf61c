"""A call under a cap and a volatility that depend on the path, and one step of its simulation.

Within a step both are held fixed, so the gap, the log of the cap over the spot, is a Brownian
motion with drift. Given its two ends it is a Brownian bridge, whatever the drift.
"""

import sympy as sp

from snell_spec import Topic, equal, named, reals
from snell_spec.model import BD, K, S, generator, q, r, u

topic = Topic("random_cap", "A call whose cap and volatility depend on the path.")

L, g, t = reals("cap growth time")
before, after, deviation, odds, _variance = reals("before after deviation odds variance")
SOURCE = f"{BD}, Theorem 1.5.13"
BRIDGE = "The reflection principle for Brownian motion"

first_touch = topic.cite(
    "first_touch",
    "If the discounted payoff gains in expectation below the cap and never rises at or above it, "
    "the call is exercised when the spot first reaches the cap, or else at maturity.",
    source=f"{SOURCE}, stated there without a yield",
    hypotheses={
        "rate": "the rate is constant and not negative",
        "cap": "the cap is continuous, and stays above the strike",
        "below": "between the strike and the cap the discounted payoff has a drift that is not "
        "negative",
        "above": "the discounted cap less strike never rises in expectation",
    },
)
reflection = topic.cite(
    "reflection",
    "Brownian paths that have not touched zero have the density that solves the heat equation, "
    "starts as the free one and vanishes at zero. Its flux there is the density of the first "
    "touch, after which the path starts afresh.",
    source=BRIDGE,
    hypotheses={
        "brownian": "within the step the gap has constant drift and volatility",
        "start": "it starts above zero",
    },
)

grown = topic.formula(
    "grown",
    (L, g, u),
    L * sp.exp(g * u),
    doc="The cap after some time at a fixed growth.",
    source=f"{BD}, (1.5.18) of section 1.5.3",
)
topic.claim("cap_grows", equal(grown().diff(u), g * grown()), source=grown.source)
topic.claim("cap_starts_as_given", equal(grown(L, g, 0), L), source=grown.source)

reward = topic.formula(
    "reward",
    (S, K, t, r),
    sp.exp(-r * t) * sp.Max(S - K, 0),
    doc="Today's value of exercise at a given time, for a spot no higher than the cap.",
    source=f"{BD}, (1.5.20)",
)
_in_the_money = sp.exp(-r * t) * (S - K)
topic.claim("reward_pays", equal(reward(), _in_the_money), given=(S > K,), source=reward.source)

cap_drift = topic.formula(
    "cap_drift",
    (L, K, r, g),
    (g - r) * L + r * K,
    doc="The rate at which waiting gains above the cap. It must not be positive.",
    source=f"{BD}, (1.5.19)",
)
topic.claim(
    "drift_above_cap",
    equal(
        _in_the_money.subs(S, grown(L, g, t)).diff(t), sp.exp(-r * t) * cap_drift(grown(L, g, t))
    ),
    source=f"{BD}, (1.5.21)",
    uses=[first_touch],
)
topic.claim(
    "falling_cap_qualifies",
    cap_drift() < 0,
    given=(K > 0, L > K, r > 0, g <= 0),
    source=cap_drift.source,
)

spot_drift = topic.formula(
    "spot_drift",
    (S, K, r, q),
    r * K - q * S,
    doc="The rate at which waiting gains between the strike and the cap. It must not be negative.",
    source=SOURCE,
)
topic.claim(
    "drift_below_cap", equal(generator(S - K), spot_drift()), source=SOURCE, uses=[first_touch]
)
topic.claim(
    "cap_is_the_worst_spot",
    spot_drift() >= 0,
    given=(K > 0, S > K, L > S, r >= 0, (q <= 0) | ((q > 0) & (r * K >= q * L))),
    source=SOURCE,
    uses=[first_touch],
)

crossing = topic.formula(
    "crossing",
    (before, after, deviation),
    sp.exp(-2 * named("start", before / deviation) * named("end", sp.Max(after, 0) / deviation)),
    doc="The chance that a Brownian bridge between two gaps touches zero.",
    source=BRIDGE,
    domain=(before > 0, deviation > 0),
)


def _free(distance: sp.Expr, variance: sp.Expr) -> sp.Expr:
    """The normal density, without its constant."""
    return sp.exp(-(distance**2) / (2 * variance)) / sp.sqrt(variance)


_image = _free(after + before, _variance)
_untouched = _free(after - before, _variance) - _image
_POSITIVE = (before > 0, after > 0, _variance > 0)
for _name, _statement in {
    "untouched_paths_diffuse": equal(_untouched.diff(_variance), _untouched.diff(after, 2) / 2),
    "crossing_is_the_rest": equal(
        _free(after - before, _variance) * (1 - crossing(deviation=sp.sqrt(_variance))), _untouched
    ),
}.items():
    topic.claim(_name, _statement, given=_POSITIVE, source=BRIDGE, uses=[reflection])
topic.claim(
    "crossing_is_certain",
    equal(crossing(), 1),
    given=(*crossing.domain, after <= 0),
    source=BRIDGE,
)

touch_law = topic.formula(
    "touch_law",
    (before, after, deviation),
    {"mean": before / sp.Abs(after), "shape": (before / deviation) ** 2},
    doc="The inverse Gaussian law of the time before a bridge's first touch over the time after.",
    source=BRIDGE,
    domain=(before > 0, sp.Ne(after, 0), deviation > 0),
)
touch_time = topic.formula(
    "touch_time",
    (odds, u),
    u * odds / (1 + odds),
    doc="The time of the touch within a step, from that ratio.",
    source=BRIDGE,
    domain=(odds >= 0,),
)
# The density of the ratio is a first touch, then a free path, over all paths that touch. It has
# the inverse Gaussian's exponent, and the square of its factor.
_mean, _shape = touch_law()
_whole = deviation**2
_first = touch_time(odds, _whole)
_exponent = before**2 / _first + after**2 / (_whole - _first)
_exponent -= (before + sp.Abs(after)) ** 2 / _whole
_factor = before**2 / _first**3 / (_whole - _first) * _whole * _first.diff(odds) ** 2
topic.claim(
    "touch_is_inverse_gaussian",
    equal(_exponent, _shape * (odds - _mean) ** 2 / (_mean**2 * odds))
    & equal(_factor, _shape / odds**3),
    given=(before > 0, (after > 0) | (after < 0), deviation > 0, odds > 0),
    source=BRIDGE,
    uses=[reflection],
)
