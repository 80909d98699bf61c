"""A set of topics, and the references between their formulas and claims."""

import copy
import importlib
import pkgutil
from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from snell_spec._model import Claim, Formula, SpecError, Topic


class Spec:
    """Formulas and claims by identifier, in the order in which they were stated."""

    def __init__(self, topics: Iterable[Topic]) -> None:
        topics = list(topics)
        self.topics: dict[str, Topic] = _index((topic.name, topic) for topic in topics)
        self.formulas: dict[str, Formula] = _index((f.id, f) for t in topics for f in t.formulas)
        self.claims: dict[str, Claim] = _index((c.id, c) for t in topics for c in t.claims)
        for claim in self.claims.values():
            missing = self.depends_on(claim) - set(self.formulas)
            missing |= set(claim.uses) - set(self.claims)
            if missing:
                raise SpecError(f"{claim.id} refers to {min(missing)}, which is not in the spec")

    def resolve(self, call: AppliedUndef) -> tuple[Formula, sp.Expr]:
        """The formula that a reference names, and the output that it means."""
        identifier, _, output = call.name.partition(":")
        formula = self.formulas[identifier]
        return formula, formula.outputs[output]

    def mentions(self, claim: Claim) -> set[str]:
        """The formulas that a claim's statement names."""
        return set() if claim.status == "cited" else _references([claim.statement])

    def depends_on(self, claim: Claim) -> set[str]:
        """The formulas that a claim's verdict depends on, through other formulas too."""
        found: set[str] = set()
        fresh = self.mentions(claim) | _references([*claim.given, *claim.hints])
        while fresh:
            found |= fresh
            known = [self.formulas[name] for name in fresh if name in self.formulas]
            fresh = _references(body for f in known for body in f.outputs.values()) - found
        return found

    def dependents(self, formula: str) -> list[Claim]:
        """The claims to decide again when a formula changes."""
        return [claim for claim in self.claims.values() if formula in self.depends_on(claim)]

    def replacing(self, formula: Formula) -> "Spec":
        """This spec, with the formula of the same identifier swapped for the one given."""
        other = copy.copy(self)
        other.formulas = {**self.formulas, formula.id: formula}
        return other


def load() -> Spec:
    """Snell's own spec: the topics of every public module of this package."""
    package = importlib.import_module("snell_spec")
    names = sorted(m.name for m in pkgutil.iter_modules(package.__path__) if m.name[0] != "_")
    modules = [importlib.import_module(f"snell_spec.{name}") for name in names]
    topics = (item for m in modules for item in vars(m).values() if isinstance(item, Topic))
    return Spec(dict.fromkeys(topics))


def _references(expressions: Iterable[sp.Basic]) -> set[str]:
    return {call.name.partition(":")[0] for e in expressions for call in e.atoms(AppliedUndef)}


def _index(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    index: dict[str, Any] = {}
    for name, item in items:
        if name in index:
            raise SpecError(f"{name} is defined twice")
        index[name] = item
    return index
