"""Discounting, forwards and payoffs: the small formulas that every engine shares."""

import sympy as sp

from snell_spec import Phi, Topic, equal, european, expm1, named, phi, reals, tends, where
from snell_spec.model import BD, K, S, T, carry, generator, q, r, u, vol

topic = Topic("market", "Discounting, forwards and payoffs.")

SOURCE = f"{BD}, Proposition 1.2.6"
sign, level = reals("sign log_moneyness")

discount = topic.formula(
    "discount",
    (u, r),
    sp.exp(-r * u),
    doc="What 1 paid after a time is worth now; for a negative time, what 1 has grown to.",
    source=SOURCE,
)
topic.claim(
    "discount_is_a_bond",
    equal(discount().diff(u), generator(discount())) & equal(discount(0), 1),
    source=SOURCE,
)

forward = topic.formula(
    "forward",
    (S, u, r, q),
    S * sp.exp(carry * u),
    doc="The expected spot after a time, which may be negative.",
    source=SOURCE,
)
_delivered = discount() * forward()
topic.claim(
    "forward_is_the_mean",
    equal(_delivered.diff(u), generator(_delivered)) & equal(forward(S, 0), S),
    source=SOURCE,
)

log_growth = topic.formula(
    "log_growth",
    (u, r, q),
    carry * u,
    doc="The logarithm of the forward over the spot: the pricing equation's weight on spot V'.",
    source=SOURCE,
)
variance = topic.formula(
    "variance",
    (u, vol),
    vol**2 * u,
    doc="The variance of the log of the spot: the pricing equation's weight on spot^2 V'' / 2.",
    source=SOURCE,
)
_cubic = (S - K) ** 3
topic.claim(
    "weights_are_the_equation",
    equal(
        variance() * S**2 * _cubic.diff(S, 2) / 2 + log_growth() * S * _cubic.diff(S),
        u * (generator(_cubic) + r * _cubic),
    ),
    source=SOURCE,
)

payoff = topic.formula(
    "payoff",
    (sign, S, K),
    sign * named("moneyness", S - K),
    doc="What exercise pays, which may be negative: sign is 1 for a call and -1 for a put.",
    source=SOURCE,
)
intrinsic = topic.formula(
    "intrinsic",
    (sign, S, K),
    sp.Max(payoff(), 0),
    doc="What an option is worth at expiry: sign is 1 for a call and -1 for a put.",
    source=SOURCE,
)
for _option, _sign in ((european.call, 1), (european.put, -1)):
    topic.claim(
        f"intrinsic_ends_the_{_option.name}",
        tends(_option(), T, 0, intrinsic(_sign)),
        given=(S > 0, K > 0, vol > 0),
        source=SOURCE,
    )
topic.claim("payoff_parity", equal(payoff(), intrinsic() - intrinsic(-sign)), source=SOURCE)

unit_put_payoff = topic.formula(
    "unit_put_payoff",
    (level,),
    -expm1(level),
    doc="What exercising a put of strike 1 pays, from the logarithm of the spot.",
    source=SOURCE,
)
topic.claim(
    "unit_put_payoff_scales",
    equal(K * unit_put_payoff(), payoff(-1, K * sp.exp(level))),
    source=SOURCE,
)

_low, _high = reals("low high")
between = topic.formula(
    "between",
    (_low, _high),
    Phi(_high) - Phi(_low),
    doc="The chance that a standard normal falls between two levels.",
    source=SOURCE,
    generate=False,
)
topic.claim(
    "between_integrates_the_density",
    equal(between().diff(_high), phi(_high)) & equal(between(_low, _low), 0),
    source=SOURCE,
)
_flip = named("flip", where(_low > 0, -1, 1))  # take the difference in the nearer tail
topic.stable(between, _flip * (Phi(_flip * _high) - Phi(_flip * _low)))
