"""Small changes to a formula, of the kinds that a misprint or a slip would make."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice

import sympy as sp

from snell_proofs._expand import substitute
from snell_spec import Formula

KINDS = ("sign", "factor", "swap", "drop")
CAP = 4  # mutants of each kind, for each output of a formula

Change = dict[sp.Basic, sp.Basic]


@dataclass(frozen=True)
class Mutant:
    formula: Formula  # as changed
    output: str
    kind: str
    change: str  # in words


def mutants(formula: Formula, cap: int = CAP) -> Iterator[Mutant]:
    """Up to ``cap`` mutants of each output and kind, drawn by a seed that is the formula's name."""
    for output, body in formula.outputs.items():
        for kind in KINDS:
            sites = _sites(body, kind)
            random.Random(f"{formula.id}:{output}:{kind}").shuffle(sites)
            for changed, words in islice(_distinct(body, kind, sites), cap):
                outputs = {**formula.outputs, output: changed}
                yield Mutant(replace(formula, outputs=outputs), output, kind, words)


def _sites(body: sp.Expr, kind: str) -> list[tuple[sp.Basic, sp.Basic]]:
    """Two symbols; or a sum and one of its terms; or the whole value, twice."""
    if kind == "swap":
        return list(combinations(sorted(body.free_symbols, key=str), 2))
    nodes: dict[sp.Basic, None] = {}

    def walk(node: sp.Basic) -> None:
        if node not in nodes:
            nodes[node] = None
            for arg in node.args:
                walk(arg)

    walk(body)
    if kind == "drop":
        return [(node, term) for node in nodes if node.is_Add for term in node.args]
    parents = [n for n in nodes if isinstance(n, sp.Expr) and not n.is_Mul]
    parts = [(n, arg) for n in parents for arg in n.args if isinstance(arg, sp.Expr) and arg != 0]
    return [(body, body), *((n, arg) for n, arg in parts if not (n.is_Pow and arg is n.exp))]


def _distinct(
    body: sp.Expr, kind: str, sites: list[tuple[sp.Basic, sp.Basic]]
) -> Iterator[tuple[sp.Basic, str]]:
    seen = {body}
    for node, part in sites:
        try:
            changed = substitute(body, _change(kind, node, part))
        except (TypeError, ValueError):  # SymPy will not even write it, as with Max(1/0, x)
            continue
        if changed not in seen:
            seen.add(changed)
            yield changed, _words(kind, node, part)


def _change(kind: str, node: sp.Basic, part: sp.Basic) -> Change:
    if kind == "swap":
        return {node: part, part: node}
    new = {"sign": -1, "factor": 2, "drop": 0}[kind] * part
    if node is part:
        return {node: new}
    return {node: node.func(*(new if arg is part else arg for arg in node.args))}


def _words(kind: str, node: sp.Basic, part: sp.Basic) -> str:
    if kind == "swap":
        return f"swap {node} and {part}"
    verb = {"sign": "negate", "factor": "double", "drop": "drop"}[kind]
    return f"{verb} the value" if node is part else f"{verb} {_brief(part)} in {_brief(node)}"


def _brief(e: sp.Basic) -> str:
    text = sp.sstr(e, order="none")
    return text if len(text) <= 80 else text[:77] + "..."
