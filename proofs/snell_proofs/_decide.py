"""Give each claim its status."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, islice

import sympy as sp

from snell_proofs._cases import IMPOSSIBLE, prove
from snell_proofs._expand import expand
from snell_proofs._fractions import Undecided
from snell_proofs._guard import guard
from snell_proofs._points import Point, place, points, truth
from snell_proofs._pool import spread
from snell_spec import Claim, Spec, Tends

GUARD_POINTS = 8
SPARE_POINTS = 20  # for the guard, in place of those at which rounding hides the answer
CHECKED_POINTS = 100


@dataclass(frozen=True)
class Verdict:
    """What became of a claim: proved, cited, checked, refuted or undecided, and why."""

    claim: Claim
    status: str
    steps: tuple[str, ...] = ()
    witness: Point = field(default_factory=dict)
    guarded: int = 0  # the points at which a proved claim was also seen to hold

    @property
    def as_declared(self) -> bool:
        return self.status == self.claim.status


def decide_all(
    spec: Spec, claims: Iterable[Claim] | None = None, workers: int | None = None
) -> list[Verdict]:
    """The verdicts on the claims given, or on all, in order. Many are shared among the cores."""
    chosen = spec.claims if claims is None else {claim.id: claim for claim in claims}

    def work(name: str) -> tuple[str, tuple[str, ...], Point, int]:
        verdict = decide(spec, chosen[name])
        return verdict.status, verdict.steps, verdict.witness, verdict.guarded

    found = spread(work, list(chosen), workers)
    return [Verdict(claim, *parts) for claim, parts in zip(chosen.values(), found, strict=True)]


def decide(spec: Spec, claim: Claim) -> Verdict:
    """Look for a counterexample, which is quick; then for a proof; then check that at points."""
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
    symbols = problem.free_symbols | sp.Tuple(claim.statement, *claim.given).free_symbols
    source = points(problem.free_symbols, tuple(given), claim.witness)
    sample = list(islice(source, count))
    if not sample:
        raise Undecided("no point meets the assumptions: they contradict, or need a witness")
    if any(sample[0].get(symbol) != value for symbol, value in claim.witness.items()):
        raise Undecided("the witness does not meet the assumptions")

    outcomes = []
    for point in [] if isinstance(statement, Tends) else sample:
        outcomes.append(truth(statement, point))
        if outcomes[-1] is False:
            return Verdict(claim, "refuted", (f"false at {place(point)}",), point)
    if claim.status != "checked":
        steps = tuple(prove(statement, tuple(given), tuple(hints)))
        if all(step.endswith(IMPOSSIBLE) for step in steps):
            raise Undecided("the assumptions contradict each other")
        idle = dict.fromkeys(sorted(symbols - problem.free_symbols, key=str), sp.S.One)
        trials = (point | idle for point in chain(sample, islice(source, SPARE_POINTS)))
        return Verdict(claim, "proved", steps, guarded=guard(spec, claim, trials, GUARD_POINTS))
    if outcomes.count(True) < 0.9 * CHECKED_POINTS:
        raise Undecided(f"it could be evaluated at only {outcomes.count(True)} points")
    return Verdict(claim, "checked", (f"true at {outcomes.count(True)} points; not proved",))
