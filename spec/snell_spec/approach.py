"""From today to an ex-date: the law of the stock then, and what a put gains by waiting for it."""

import sympy as sp

from snell_spec import Phi, Topic, equal, expm1, log1p, named, phi, reals, tends
from snell_spec.model import BD, K, S, carry, expectation, generator, q, r, u, vol

topic = Topic("approach", "From today to an ex-date.")

SOURCE = f"{BD}, Proposition 1.2.6"
fraction, amount, _power = reals("fraction amount power")

law = topic.formula(
    "law",
    (u, r, q, vol),
    {
        "mean": (carry - vol**2 / 2) * u,
        "deviation": vol * sp.sqrt(u),
        "discount": sp.exp(-r * u),
    },
    doc="The mean and deviation of the normal change in the log of the spot, and the discount.",
    source=SOURCE,
    domain=(u > 0, vol >= 0),
)
_mean, _deviation, _discount = law()
_moment = _discount * sp.exp(_power * (sp.log(S) + _mean) + (_power * _deviation) ** 2 / 2)
topic.claim(
    "moments_solve_equation",
    equal(_moment.diff(u), generator(_moment)),
    given=(S > 0, u > 0, vol > 0),
    source=SOURCE,
    uses=[expectation],
)
topic.claim(
    "moments_start_at_the_spot",
    tends(_moment, u, 0, sp.exp(_power * sp.log(S))),
    given=(S > 0, vol > 0),
    source=SOURCE,
    uses=[expectation],
)
topic.claim("deviation_is_positive", _deviation > 0, given=(u > 0, vol > 0), source=SOURCE)

score, deviation, _level, _centre = reals("score deviation level mean")
density = topic.formula(
    "density", (score,), phi(score), doc="The density of that change's score.", source=SOURCE
)
by_mean = topic.formula(
    "by_mean",
    (score, deviation),
    score / deviation,
    doc="The derivative of the log of a normal density in its mean: linear in the score.",
    source=SOURCE,
    domain=(deviation > 0,),
)
_score = (_level - _centre) / deviation
topic.claim(
    "density_is_slope_of_law", equal(density(), sp.Derivative(Phi(score), score)), source=SOURCE
)
topic.claim(
    "by_mean_is_derivative",
    equal(density(_score) * by_mean(_score), sp.Derivative(density(_score), _centre)),
    given=by_mean.domain,
    source=SOURCE,
)

_slope = named("slope", fraction - (1 - fraction) * expm1(-q * u))
waiting = topic.formula(
    "waiting",
    (S, K, fraction, amount, u, r, q),
    {"value": K * expm1(-r * u) + amount * sp.exp(-r * u) + S * _slope, "d_spot": _slope},
    doc="What selling at the strike gains if it is put off until the stock has lost a fraction "
    "and then an amount, with no floor at zero; and the derivative in spot.",
    source=SOURCE,
)
_gain, _gain_slope = waiting()
_sale = _gain + K - S
for _name, _statement in {
    "waiting_solves_equation": equal(_sale.diff(u), generator(_sale)),
    "waiting_pays": equal(_sale.subs(u, 0), K - ((1 - fraction) * S - amount)),
    "waiting_slope": equal(_gain_slope, _gain.diff(S)),
}.items():
    topic.claim(_name, _statement, given=(S > 0,), source=SOURCE, uses=[expectation])

longest_wait = topic.formula(
    "longest_wait",
    (K, amount, r),
    log1p(amount / K) / r,
    doc="The time in which interest on the strike makes up for a cash dividend.",
    source=SOURCE,
    domain=(K > 0, amount > 0, r > 0),
)
topic.claim(
    "longest_wait_breaks_even",
    equal(_gain.subs({S: 0}).subs(u, longest_wait()), 0),
    given=longest_wait.domain,
    source=SOURCE,
)
