"""The put under proportional dividends: the slides' carry bound (10) and fixed point (13).

Times run from now, and `kept` is the slides' G: the product of 1 - c over the dates so far.
"""

import sympy as sp

from snell_spec import Formula, Phi, Topic, equal, expm1, reals
from snell_spec._hypotheses import DIVIDEND_RULE, PUT_WITHOUT_YIELD
from snell_spec.ex_date import plain_put
from snell_spec.model import B, K, S, T, q, r, u, vol

topic = Topic("carry", "The put's boundary before a proportional dividend.")

SLIDES = "American Options - with Dividends (slides)"
JJ = "Jeunesse and Jourdain 2012, the lemma on the boundary near a dividend date"
c, G, t, later = reals("fraction kept time later")

waiting = topic.cite(
    "waiting",
    "A put is worth at least the discounted mean of strike less stock just after the next date, "
    "so it is not exercised where that exceeds its payoff.",
    source=f"{SLIDES}, Lemma 2",
    hypotheses={
        "date": "the next date is before expiry",
        "exercise": "the put may be exercised just after it",
    },
)
near_date = topic.cite(
    "near_date",
    "For a concave dividend D with x / D(x) finite at zero, the put's boundary a short time t "
    "before the date is equivalent to r K t times that limit.",
    source=JJ,
    hypotheses={
        "model": PUT_WITHOUT_YIELD,
        "rule": DIVIDEND_RULE,
        "concave": "D is concave, and x / D(x) has a finite limit at zero",
        "ends_at_zero": "the boundary is zero on the date",
    },
)
premium = topic.cite(
    "premium",
    "Under proportional dividends the put is the European one plus the integral in (12).",
    source=f"{SLIDES}, Proposition 1",
    hypotheses={
        "model": "the rate is constant and positive, the yield and volatility are constant, and "
        "each dividend is a fraction of the spot below 1",
        "spot": "the spot is at or above the boundary",
    },
)


def _forward(spot: sp.Expr, time: sp.Expr, kept: sp.Expr) -> sp.Expr:
    """The value of strike less stock, received at a time."""
    return K * sp.exp(-r * time) - spot * kept * sp.exp(-q * time)


bound = topic.formula(
    "bound",
    (K, c, t, r, q),
    -K * expm1(-r * t) / (c - (1 - c) * expm1(-q * t)),
    doc="A level above which a put is not exercised, at a time before the next date.",
    source=f"{SLIDES}, (10)",
    domain=(K > 0, c > 0, c < 1, t > 0, r > 0, (1 - c) * sp.exp((r - q) * t) < 1),
)
HINTS = (sp.exp(-r * t), sp.exp((r - q) * t))
for name, statement, more in (
    ("bound_is_break_even", equal(K - bound(), _forward(bound(), t, 1 - c)), ()),
    ("waiting_wins_above_bound", _forward(S, t, 1 - c) > K - S, (bound() < S,)),
    ("bound_is_below_strike", (bound() > 0) & (bound() < K), ()),
):
    given = (*bound.domain, *more)
    topic.claim(name, statement, given=given, hints=HINTS, source=bound.source, uses=[waiting])
topic.claim(
    "bound_meets_strike",
    equal(bound(time=-sp.log(1 - c) / (r - q)), K),
    given=(c > 0, c < 1, r > 0, r > q),
    hints=[sp.exp(r * sp.log(1 - c) / (r - q))],
    source=f"{SLIDES}, Lemma 2, the time t*",
)
topic.claim(
    "bound_has_the_slope_at_the_date",
    equal(bound(time=0), 0) & equal(bound().diff(t).subs(t, 0), r * K / c),
    given=(c > 0,),
    source=f"{SLIDES}, (8) and (10); {JJ}, with D(x) = c x",
    uses=[near_date],
)
topic.claim(
    "bound_holds_at_negative_rates",
    bound() >= 0,
    given=(K > 0, c > 0, c < 1, t > 0, r < 0, r > q),
    status="refuted",
    witness={K: 100, c: "0.02", t: "0.1", r: "-0.01", q: "-0.02"},
    source=f"{SLIDES}, (10), which does not say that the rate must not be negative; "
    "corrected by carry.bound_is_below_strike",
)

# (13) is (12) at the boundary: piece by piece, (12) is a forward less K N - B D.
FIXED_POINT = f"{SLIDES}, (12) and (13)"


def _d(sign: int, ratio: sp.Expr, time: sp.Expr) -> sp.Expr:
    drift = (r - q) * time + sp.log(G) + sign * vol**2 * time / 2
    return (sp.log(ratio) + drift) / (vol * sp.sqrt(time))


def _piece(name: str, args: tuple[sp.Symbol, ...], value: object, doc: str) -> Formula:
    domain = [arg > 0 for arg in args if arg in (B, later, K, G, T, u, vol)]
    return topic.formula(
        name, args, value, doc=doc, source=FIXED_POINT, domain=domain, generate=False
    )


integrand = _piece(
    "integrand",
    (B, later, K, G, u, r, q, vol),
    r * K * sp.exp(-r * u) * Phi(-_d(-1, B / later, u))
    - q * B * sp.exp(-q * u) * G * Phi(-_d(1, B / later, u)),
    "The integrand of (12) at the boundary.",
)()
n_term, d_term = _piece(
    "terms",
    (B, K, G, T, r, q, vol),
    {
        "numerator": sp.exp(-r * T) * Phi(_d(-1, B / K, T)),
        "denominator": sp.exp(-q * T) * G * Phi(_d(1, B / K, T)),
    },
    "The first terms of N and D in (13).",
)()
n_rate, d_rate = _piece(
    "integrands",
    (B, later, G, u, r, q, vol),
    {
        "numerator": r * sp.exp(-r * u) * Phi(_d(-1, B / later, u)),
        "denominator": q * sp.exp(-q * u) * G * Phi(_d(1, B / later, u)),
    },
    "The integrands of N and D in (13).",
)()
d_date = _piece(
    "date_term",
    (G, c, t, q),
    -sp.exp(-q * t) * (G * (1 - c) - G),
    "What a date adds to D in (13); `kept` is G just before it.",
)()

# Add the pieces over any number of dates. The forwards telescope to K - B, the one at time zero,
# which leaves: the right side of (12) is K - B - (K N - B D). So (12) holds just when B = K N / D.
for name, statement in (
    (
        "fixed_point_at_expiry",
        equal(plain_put(B * G), _forward(B, T, G) - (K * n_term - B * d_term)),
    ),
    (
        "fixed_point_between_dates",
        equal(integrand, -_forward(B, u, G).diff(u) - (K * n_rate - B * d_rate)),
    ),
    (
        "fixed_point_across_a_date",
        equal(_forward(B, t, G * (1 - c)) - _forward(B, t, G), B * d_date),
    ),
):
    given = (B > 0, later > 0, K > 0, G > 0, T > 0, u > 0, vol > 0)
    topic.claim(name, statement, given=given, source=FIXED_POINT, uses=[premium])

# That sum, written out for two dates. The integrals of N and D are symbols, and by the claim
# between dates the integral of (12) over a period is the fall of the forward less their share.
n_integral, d_integral, second, c2 = reals("n_integral d_integral second_time second_fraction")
last = (1 - c) * (1 - c2)
periods = ((0, t, 1), (t, second, 1 - c), (second, T, last))
falls = sum(_forward(B, start, kept) - _forward(B, end, kept) for start, end, kept in periods)
twelve = plain_put(B * last) + falls - (K * n_integral - B * d_integral)
numerator = n_term.subs(G, last) + n_integral
dates = d_date.subs(G, 1) + d_date.subs({G: 1 - c, c: c2, t: second}, simultaneous=True)
denominator = d_term.subs(G, last) + d_integral + dates
topic.claim(
    "fixed_point_is_equation_12",
    equal(K - B - twelve, K * numerator - B * denominator),
    given=(B > 0, K > 0, c < 1, c2 < 1, T > 0, vol > 0),
    source=FIXED_POINT,
    uses=[premium],
)
