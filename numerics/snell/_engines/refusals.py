"""Contracts whose arguments are each valid, but that together have no price."""

import math

import numpy as np

from snell._contracts.contract import AMERICAN, EUROPEAN, Contract
from snell._contracts.terms import CAP, MATURITY, RATE, SIGN, SPOT, YIELD, Floats
from snell._contracts.timeline import escrow


@np.errstate(all="ignore")
def refusals(terms: Floats, contract: Contract) -> dict[int, str]:
    """The reason, by index, for each option that no engine should try."""
    call, endless = terms[SIGN] > 0, terms[MATURITY] == math.inf
    capped = terms[CAP] < math.inf
    infinite = endless & (np.where(call, terms[YIELD], terms[RATE]) < 0)
    if infinite.any():
        from snell._engines.closed_form.perpetual import is_finite

        infinite &= ~is_finite(terms)
    rules = [
        (capped & ~call, "a cap applies to calls only"),
        (
            endless & ~capped & (contract.spans == EUROPEAN),
            "a European option needs a finite maturity",
        ),
        (
            endless & (capped | bool(contract.dividends or contract.curves))
            | endless & (contract.spans != AMERICAN),
            "a perpetual option cannot have dividends, a cap, exercise windows or curves",
        ),
        (
            infinite & call,
            "this perpetual call has no finite price, because dividend_yield is negative "
            "and the stock does not fall fast enough to make up for it",
        ),
        (
            infinite & ~call,
            "this perpetual put has no finite price, because rate is negative "
            "and the stock does not rise fast enough to make up for it",
        ),
    ]
    if contract.escrowed:
        held = escrow(terms, contract.timeline)
        rules += [
            (
                held > terms[SPOT],
                "the escrowed model needs a spot no less than the dividends' present value",
            )
        ]
    reasons: dict[int, str] = {}
    for broken, reason in rules:
        for index in broken.nonzero()[0].tolist():
            reasons.setdefault(index, reason)
    return reasons
