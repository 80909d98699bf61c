"""The generated files of a spec, as text."""

from collections.abc import Sequence

from snell_proofs._decide import Verdict, decide_all
from snell_proofs._files import MARK
from snell_proofs._targets import TARGETS
from snell_spec import Spec


class UnprovedError(Exception):
    """A claim is not as declared, or a formula has no proved claim."""


def generate(spec: Spec, verdicts: Sequence[Verdict] | None = None) -> dict[str, str]:
    """The text of each file, by its path. The claims are decided unless verdicts are given."""
    verdicts = decide_all(spec) if verdicts is None else verdicts
    problems = [
        f"{v.claim.id} is {v.status}, not {v.claim.status}" for v in verdicts if not v.as_declared
    ]
    proved = [(v.claim.id, spec.mentions(v.claim)) for v in verdicts if v.status == "proved"]
    formulas = [formula for formula in spec.formulas.values() if formula.generate]
    claims = {f.id: [name for name, about in proved if f.id in about] for f in formulas}
    problems += [f"{name} is in no proved claim" for name, found in claims.items() if not found]
    if problems:
        raise UnprovedError("; ".join(problems))

    files = {"__init__.py": '"""Numeric code generated from proved formulas."""\n'}
    for folder, target in TARGETS.items():
        files[f"{folder}/__init__.py"] = f'"""{target.summary}"""\n'
        for topic in dict.fromkeys(formula.topic for formula in formulas):
            module = target(spec)
            for formula in formulas:
                if formula.topic == topic:
                    module.add(formula, claims[formula.id])
            files[f"{folder}/{topic}.py"] = module.source(spec.topics[topic].doc)
    return {path: f"{MARK}\n{text}" for path, text in sorted(files.items())}
