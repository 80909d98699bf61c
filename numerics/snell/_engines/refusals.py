"""Contracts whose arguments are each valid, but that together have no price."""

import math

import numpy as np

from snell._contracts.contract import AMERICAN, EUROPEAN, ONLY_CASH, Contract
from snell._contracts.schedules import in_escrow, next_date
from snell._contracts.terms import CAP, MATURITY, RATE, SIGN, SPOT, YIELD, Floats


@np.errstate(all="ignore")
def refusals(terms: Floats, contract: Contract) -> dict[int, str]:
    """The reason, by index, for each option that no engine should try."""
    call, endless = terms[SIGN] > 0, terms[MATURITY] == math.inf
    capped = terms[CAP] < math.inf
    infinite = endless & (np.where(call, terms[YIELD], terms[RATE]) < 0)
    if infinite.any():
        from snell._engines.closed_form.perpetual import is_finite

        infinite &= ~is_finite(terms)
    paying = endless.any() and next_date(terms, contract) < math.inf
    rules = [
        (capped & ~call, "a cap applies to calls only"),
        (
            endless & ~capped & (contract.spans == EUROPEAN),
            "a European option needs a finite maturity",
        ),
        (
            endless & (capped | paying | bool(contract.curves))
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
        if contract.per_option:
            others = ~contract.listing.cash | [bool(each.jump) for each in contract.dividends]
            rules += [(next_date(terms, contract, among=others) < math.inf, ONLY_CASH)]
        rules += [
            (
                in_escrow(terms, contract) > terms[SPOT],
                "the escrowed model needs a spot no less than the dividends' present value",
            )
        ]
    reasons: dict[int, str] = {}
    for broken, reason in rules:
        for index in broken.nonzero()[0].tolist():
            reasons.setdefault(index, reason)
    return reasons
