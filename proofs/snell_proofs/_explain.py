"""Find claims by name, and set one out for a reader."""

import difflib

import sympy as sp

from snell_proofs._decide import Verdict
from snell_spec import Claim, Formula, Spec, SpecError


def select(spec: Spec, name: str) -> tuple[list[Formula], list[Claim]]:
    """The formulas and claims that a name stands for.

    A topic stands for its own; a formula for itself and the claims that depend on it; a claim for
    itself and the formulas that it mentions.
    """
    if name in spec.topics:
        topic = spec.topics[name]
        return [spec.formulas[f.id] for f in topic.formulas], list(topic.claims)
    if name in spec.formulas:
        claims = [spec.claims[name]] if name in spec.claims else []
        return [spec.formulas[name]], list(dict.fromkeys(claims + spec.dependents(name)))
    if name in spec.claims:
        claim = spec.claims[name]
        return [spec.formulas[f] for f in sorted(spec.mentions(claim))], [claim]
    known = list(dict.fromkeys([*spec.topics, *spec.formulas, *spec.claims]))
    near = [other for other in known if other.partition(".")[2] == name]
    near = list(dict.fromkeys(near + difflib.get_close_matches(name, known)))[:3]
    advice = f"did you mean {' or '.join(near)}?" if near else "`snell prove` lists the claims"
    raise SpecError(f"no claim, formula or topic is called {name!r}; {advice}")


def describe(formula: Formula) -> str:
    """A formula's value, domain and source."""
    values = [f"{name} = {e}" if name else str(e) for name, e in formula.outputs.items()]
    heading = f"{formula.id}({', '.join(map(str, formula.args))}): {formula.doc}"
    domain = [", ".join(map(text, formula.domain)) or "all real arguments"]
    return _block(heading, {"value": values, "domain": domain, "source": [formula.source]})


def explain(spec: Spec, verdict: Verdict) -> str:
    """A claim's statement, assumptions, steps, and the cited theorems that it leans on."""
    claim = verdict.claim
    rows = {"statement": [text(claim.statement)]}
    if claim.status != "cited":
        rows["assuming"] = [", ".join(map(text, claim.given)) or "nothing"]
    rows["source"] = [claim.source]
    rows["steps"] = list(verdict.steps)
    if verdict.status == "proved":
        rows["guard"] = [f"seen to hold at {verdict.guarded} seeded points in mpmath"]
    rows["leans on"] = [
        f"{c.id} ({c.status}; {c.source}): {text(c.statement)}" for c in leans_on(spec, claim)
    ]
    declared = "" if verdict.as_declared else f", but declared {claim.status}"
    return _block(f"{claim.id}: {verdict.status}{declared}", rows)


def leans_on(spec: Spec, claim: Claim) -> list[Claim]:
    """The claims that a claim uses, and those that they use."""
    names = list(claim.uses)
    for name in names:
        names += [used for used in spec.claims[name].uses if used not in names]
    return [spec.claims[name] for name in names]


def text(statement: sp.Basic | str) -> str:
    if isinstance(statement, sp.And):
        return " and ".join(map(text, statement.args))
    if isinstance(statement, sp.Or):
        return "(" + " or ".join(map(text, statement.args)) + ")"
    if isinstance(statement, sp.Eq | sp.Ne):
        return f"{statement.lhs} {'=' if isinstance(statement, sp.Eq) else '!='} {statement.rhs}"
    return str(statement)


def _block(heading: str, rows: dict[str, list[str]]) -> str:
    lines = [
        f"  {'' if i else label:10} {line}"
        for label, row in rows.items()
        for i, line in enumerate(row)
    ]
    return "\n".join([heading, *lines])
