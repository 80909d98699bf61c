"""Give each claim its status."""

from dataclasses import dataclass, field
from itertools import islice

import sympy as sp

from snell_proofs._cases import prove
from snell_proofs._expand import expand
from snell_proofs._fractions import Undecided
from snell_proofs._points import Point, points, truth
from snell_spec import Claim, Spec, Tends

GUARD_POINTS = 4
CHECKED_POINTS = 100


@dataclass(frozen=True)
class Verdict:
    """What became of a claim: proved, cited, checked, refuted or undecided, and why."""

    claim: Claim
    status: str
    steps: tuple[str, ...] = ()
    witness: Point = field(default_factory=dict)

    @property
    def as_declared(self) -> bool:
        return self.status == self.claim.status


def decide_all(spec: Spec) -> list[Verdict]:
    return [decide(spec, claim) for claim in spec.claims.values()]


def decide(spec: Spec, claim: Claim) -> Verdict:
    """Look for a counterexample, which is quick and guards the prover; then for a proof."""
    if claim.status == "cited":
        return Verdict(claim, "cited")
    try:
        return _decide(spec, claim)
    except Undecided as reason:
        return Verdict(claim, "undecided", (str(reason),))
    except TypeError as error:  # SymPy refuses to compare what is undefined, such as 1/0
        return Verdict(claim, "undecided", (f"an expression is undefined: {error}",))


def _decide(spec: Spec, claim: Claim) -> Verdict:
    problem = sp.Tuple(claim.statement, sp.Tuple(*claim.given), sp.Tuple(*claim.hints))
    statement, given, hints = problem = expand(spec, problem)
    count = CHECKED_POINTS if claim.status == "checked" else GUARD_POINTS
    sample = list(islice(points(problem.free_symbols, tuple(given), claim.witness), count))
    if not sample:
        raise Undecided("no point meets the assumptions: they contradict, or need a witness")
    if any(sample[0].get(symbol) != value for symbol, value in claim.witness.items()):
        raise Undecided("the witness does not meet the assumptions")

    outcomes = []
    for point in [] if isinstance(statement, Tends) else sample:
        outcomes.append(truth(statement, point))
        if outcomes[-1] is False:
            place = ", ".join(f"{symbol} = {value}" for symbol, value in point.items())
            return Verdict(claim, "refuted", (f"false at {place}",), point)
    if claim.status != "checked":
        return Verdict(claim, "proved", tuple(prove(statement, tuple(given), tuple(hints))))
    if outcomes.count(True) < 0.9 * CHECKED_POINTS:
        raise Undecided(f"it could be evaluated at only {outcomes.count(True)} points")
    return Verdict(claim, "checked", (f"true at {outcomes.count(True)} points; not proved",))
