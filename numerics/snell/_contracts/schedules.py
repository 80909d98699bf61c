"""Each option's cash and proportional dividends, as arrays for the kernels."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from snell._contracts.dividends import Cash, Dividend, Proportional
from snell._contracts.terms import Floats

if TYPE_CHECKING:
    from snell._contracts.contract import Contract


class Schedules(NamedTuple):
    """C-contiguous arrays with a row for each option, or one row that all of them share.

    A row is in order of time, with ties as they were given, and may run past the option's maturity.
    Each entry has either cash or a fraction. Short rows end in infinite times and zeros.
    """

    times: Floats
    cash: Floats  #: by which the stock drops, or which is held in escrow
    fractions: Floats


def schedules(terms: Floats, contract: "Contract") -> Schedules:
    """The dividends that are still to come for each option, without rules and jumps."""
    return contract.shared_schedule


def tabulate(dividends: tuple[Dividend, ...]) -> Schedules:
    """One row, from dividends that are in order and still to come."""
    entries = [
        (each.time, each.drop * each.amount, 0.0)
        if isinstance(each, Cash)
        else (each.time, 0.0, each.fraction)
        for each in dividends
        if isinstance(each, Cash | Proportional)
    ]
    paid = [entry for entry in entries if entry[1] or entry[2]] or [(math.inf, 0.0, 0.0)]
    return Schedules(*np.array(paid).T.copy()[:, None])
