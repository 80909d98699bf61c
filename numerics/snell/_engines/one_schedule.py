"""Lets an engine that needs one schedule for all its options serve a schedule for each."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from snell._contracts.contract import Contract
from snell._contracts.schedules import by_schedule
from snell._contracts.terms import TERMS, Floats

if TYPE_CHECKING:
    from snell._engines.dispatch import Solver
    from snell._engines.exercise_region import Moments, Regions


class OneScheduleAtATime:
    """A `Solver` that calls another once for each distinct schedule."""

    def __init__(self, solver: "Solver") -> None:
        self._solver = solver

    def takes(self, terms: Floats, contract: Contract, tol: float) -> NDArray[np.bool_]:
        if not contract.per_option:
            return self._solver.takes(terms, contract, tol)
        taken = np.empty(terms.shape[1], bool)
        for at, shared in by_schedule(terms, contract):
            taken[at] = self._solver.takes(terms[:TERMS].take(at, axis=1), shared, tol)
        return taken

    def price(self, terms: Floats, contract: Contract, tol: float, out: Floats) -> dict[int, float]:
        return self._solve("price", terms, contract, tol, out)

    def greeks(
        self, terms: Floats, contract: Contract, tol: float, out: Floats
    ) -> dict[int, float]:
        return self._solve("greeks", terms, contract, tol, out)

    def rough(self, terms: Floats, contract: Contract, tol: float, out: Floats) -> dict[int, float]:
        return self._solve("rough", terms, contract, tol, out)

    def region(self, moments: "Moments", contract: Contract, tol: float) -> "Regions":
        from snell._engines.exercise_region import Moments, Regions  # which imports the table

        if not contract.per_option:
            return self._solver.region(moments, contract, tol)
        (terms, times, then, rough), result = moments, Regions.blank(len(moments.times))
        for at, shared in by_schedule(terms, contract):
            part = Moments(terms[:TERMS, at], times[at], then[:TERMS, at], rough)
            found = self._solver.region(part, shared, tol)
            result.ends[:, at], result.reached[at] = found.ends, found.reached
            result.several.update({int(at[index]): each for index, each in found.several.items()})
        return result

    def _solve(
        self, answer: str, terms: Floats, contract: Contract, tol: float, out: Floats
    ) -> dict[int, float]:
        solve = getattr(self._solver, answer)
        if not contract.per_option:
            return solve(terms, contract, tol, out)
        errors = {}
        for at, shared in by_schedule(terms, contract):
            found = np.empty((*out.shape[:-1], len(at)))
            missed = solve(terms[:TERMS].take(at, axis=1), shared, tol, found)
            out[..., at] = found
            errors.update({int(at[index]): error for index, error in missed.items()})
        return errors
