"""Show that the claims pin the formulas down: each mutant must be false to some claim.

A mutant is rejected by a counterexample: a point that meets a claim's assumptions, where the claim
holds of the formula, and is false or undefined of the mutant. A proof that merely no longer goes
through does not count.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice

import sympy as sp
from sympy.core.function import AppliedUndef

from snell_proofs._expand import expand
from snell_proofs._fractions import Undecided
from snell_proofs._mutants import CAP, Mutant, mutants
from snell_proofs._numeric import Undefined, holds, meets
from snell_proofs._points import Point, place, points
from snell_proofs._pool import spread
from snell_spec import Claim, Formula, Spec, Tends, equal

ROUNDS = (1, 3, 10, 40, 150)  # every claim is tried at this many points before any at more
DOMAIN_POINTS = 200
AGREEMENTS = 100  # at least, and no disagreement, for a mutant to be called equivalent


@dataclass(frozen=True)
class Fate:
    """What became of a mutant: rejected, equivalent or survived, and on what evidence."""

    formula: str
    output: str
    kind: str
    change: str
    status: str
    evidence: str
    claim: str | None = None  # that rejected it


def mutate(
    spec: Spec, formulas: Iterable[str] | None = None, cap: int = CAP, workers: int | None = None
) -> list[Fate]:
    """The fate of each mutant of the formulas named, or of all. The claims are not proved here."""
    names = list(spec.formulas if formulas is None else formulas)
    judge = _Judge(spec)
    found = spread(lambda name: judge.fates(spec.formulas[name], cap), names, workers)
    return [fate for fates in found for fate in fates]


class _Sample:
    """The points at which a statement holds of the true spec, found as they are needed."""

    def __init__(self, spec: Spec, claim: Claim) -> None:
        self.spec, self.claim = spec, claim
        self.found: list[Point] = []
        self.source = self._search()

    def between(self, start: int, stop: int) -> Iterator[Point]:
        for index in range(start, stop):
            self.found += islice(self.source, max(0, index + 1 - len(self.found)))
            yield from self.found[index : index + 1]

    def _search(self) -> Iterator[Point]:
        spec, claim = self.spec, self.claim
        symbols = sp.Tuple(claim.statement, *claim.given).free_symbols
        try:
            given = tuple(expand(spec, sp.Tuple(*claim.given)))
            sample = points(
                symbols, given, claim.witness, lambda rest, at: meets(spec, rest, at), edges=True
            )
            for point in islice(sample, 2 * DOMAIN_POINTS):
                try:
                    if holds(spec, claim.statement, point):
                        yield point
                except Undefined:
                    continue
        except (Undecided, TypeError):  # deciding the claim reports this
            return

    def objection(self, mutated: Spec, point: Point) -> str | None:
        """How the claim fails of the mutated spec at the point, if it does."""
        assumed = tuple(c for c in self.claim.given if c.has(AppliedUndef))
        for c in assumed:  # a symbol that is defined by a formula moves with it
            if isinstance(c, sp.Eq) and c.lhs.is_Symbol and not c.rhs.has(c.lhs, sp.Derivative):
                point = {**point, c.lhs: c.rhs.xreplace(point)}
        if assumed and not meets(mutated, self.claim.given, point):
            return None
        try:
            failed = holds(mutated, self.claim.statement, point) is False
        except Undefined:
            return f"undefined at {place(point)}"
        return f"false at {place(point)}" if failed else None


class _Judge:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        claims = [c for c in spec.claims.values() if c.status in ("proved", "checked")]
        self.samples = [(_Sample(spec, c), spec.depends_on(c), spec.mentions(c)) for c in claims]
        self.cost = cache(self._cost)

    def fates(self, formula: Formula, cap: int) -> list[Fate]:
        ranked = [
            ((formula.id not in direct, self.cost(sample.claim.statement)), sample)
            for sample, depends, direct in self.samples
            if formula.id in depends
        ]
        samples = [sample for _, sample in sorted(ranked, key=lambda pair: pair[0])]
        twins = {output: self._twin(formula, output) for output in formula.outputs}
        return [
            Fate(formula.id, m.output, m.kind, m.change, *self._fate(m, samples, twins[m.output]))
            for m in mutants(formula, cap)
        ]

    def _twin(self, formula: Formula, output: str) -> _Sample:
        """The statement that the formula has its true value, all over its domain."""
        call = formula()[list(formula.outputs).index(output)] if output else formula()
        claim = Claim(formula.id, equal(call, formula.outputs[output]), "", formula.domain)
        return _Sample(self.spec, claim)

    def _fate(
        self, mutant: Mutant, samples: list[_Sample], twin: _Sample
    ) -> tuple[str, str, str | None]:
        mutated = self.spec.replacing(mutant.formula)
        differences = (twin.objection(mutated, p) for p in twin.between(0, DOMAIN_POINTS))
        difference = next(filter(None, differences), None)
        agrees = difference is None and len(twin.found) >= AGREEMENTS
        rounds = ROUNDS[:2] if agrees else ROUNDS
        for start, stop in zip((0, *rounds), rounds, strict=False):
            for sample in samples:
                for point in sample.between(start, stop):
                    if objection := sample.objection(mutated, point):
                        samples.remove(sample)
                        samples.insert(0, sample)  # it is likely to reject the next one too
                        return "rejected", objection, sample.claim.id
        if agrees:
            return (
                "equivalent",
                f"agrees at {len(twin.found)} points of the domain; not proved",
                None,
            )
        if difference is None:
            return "survived", f"only {len(twin.found)} points of the domain were found", None
        return "survived", "differs at " + difference.partition(" at ")[2], None

    def _cost(self, e: sp.Basic) -> int:
        """Roughly, the work of evaluating an expression."""
        cost = 1 + sum(map(self.cost, e.args))
        if isinstance(e, AppliedUndef):
            return cost + self.cost(self.spec.resolve(e)[1])
        return cost * (8 if isinstance(e, Tends) else 3 if isinstance(e, sp.Derivative) else 1)
