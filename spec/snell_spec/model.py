"""The market: its symbols, its pricing equation, and the theorems taken on trust."""

import sympy as sp

from snell_spec import Topic, named, reals

topic = Topic("model", "A stock with constant rate, yield and volatility.")

S, K, T, r, q, vol = reals("spot strike maturity rate dividend_yield vol")
B, u = reals("boundary elapsed")

BD = "Broadie and Detemple 1996"
WU = "Wu, American Options (lecture notes)"

carry = named("carry", r - q)


def generator(value: sp.Expr) -> sp.Expr:
    """The expected growth of a discounted value in the spot: the pricing equation's operator."""
    return vol**2 * S**2 * value.diff(S, 2) / 2 + (r - q) * S * value.diff(S) - r * value


def d1_d2(level: sp.Expr, time: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The arguments of Phi for the spot to end above a level, and the gap between them."""
    deviation = named("deviation", vol * sp.sqrt(time))
    centre = named("centre", (sp.log(S / level) + carry * time) / deviation)
    return named("d1", centre + deviation / 2), named("d2", centre - deviation / 2), deviation


expectation = topic.cite(
    "expectation",
    "A European claim is worth its discounted expected payoff; by Ito's formula, that is the "
    "solution of the pricing equation, of polynomial growth, that tends to the payoff.",
    source=f"{BD}, Proposition 1.2.6",
)
free_boundary = topic.cite(
    "free_boundary",
    "A function that solves the pricing equation and exceeds the payoff on one side of a "
    "boundary, meets it smoothly there and equals it beyond, is the American option's value.",
    source=f"{WU}, (11) and (12), stated there for a put without a yield",
)
early_exercise = topic.cite(
    "early_exercise",
    "An American option is worth the European one plus the discounted expected gain from holding "
    "the payoff while the spot is in the exercise region.",
    source=f"{BD}, Theorem 1.4.5",
)
boundary_limits = topic.cite(
    "boundary_limits",
    "The exercise boundary is continuous and monotone. At expiry it tends to the edge of the "
    "region where payoff and gain are both positive, and at long maturities to a constant.",
    source=f"{BD}, Proposition 1.4.4",
)
symmetry = topic.cite(
    "symmetry",
    "An American put is worth the call with spot and strike swapped, and rate and yield swapped.",
    source=f"{BD}, Proposition 1.4.7",
)
