"""Expressions as LaTeX that GitHub's Markdown renders, with named parts kept as names."""

import re
from collections.abc import Iterable
from itertools import count
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter, greek_letters_set

from snell_spec import Formula, Spec, Special, Tends, named, where

LETTERS = {
    "spot": "S",
    "strike": "K",
    "maturity": "T",
    "rate": "r",
    "dividend_yield": "q",
    "vol": r"\sigma",
    "boundary": "B",
    "elapsed": "u",
}
SPECIAL = {"Phi": r"\Phi", "Phi2": r"\Phi_2", "phi": r"\varphi"}
RELATIONS = {"==": "=", "!=": r"\ne", "<": r"\lt", ">": r"\gt", "<=": r"\le", ">=": r"\ge"}


def _word(font: str, text: str) -> str:
    return rf"\{font}{{{text}}}".replace("_", r"\_")


def _letter(name: str, copy: int = 1) -> str:
    """A variable. A second one of the same name gets a further subscript."""
    stem, digits = re.findall(r"^(.*?)(\d*)$", name)[0]
    if name in LETTERS:
        stem, digits = LETTERS[name], ""
    elif stem in greek_letters_set:
        stem = rf"\{stem}"
    elif len(stem) > 1:
        stem = _word("mathit", stem)
    index = ",".join(filter(None, [digits, str(copy) * (copy > 1)]))
    return f"{stem}_{{{index}}}" if index else stem


class Typesetter(LatexPrinter):
    """Typesets the expressions of one formula or claim, and collects the names that they use."""

    def __init__(self, spec: Spec, topic: str, expressions: Iterable[sp.Basic]) -> None:
        super().__init__({"mul_symbol": r"\,", "ln_notation": True})
        self.spec, self.topic = spec, topic
        symbols = sp.Tuple(*expressions).atoms(sp.Symbol)
        self.taken = {_letter(s.name) for s in symbols if not s.is_Dummy}
        self.labels: dict[sp.Basic, str] = {}
        self.definitions: list[str] = []  # each after those that it uses

    def head(self, formula: Formula, output: str) -> str:
        """The formula's name, as references to it show it."""
        name = formula.name if formula.topic == self.topic else formula.id
        return _word("mathsf", name) + (f"_{{{_word('mathsf', output)}}}" if output else "")

    def listing(self, items: Iterable[sp.Basic]) -> str:
        return ", ".join(self._print(item) for item in items)

    def _fresh(self, name: str) -> str:
        label = next(text for i in count(1) if (text := _letter(name, i)) not in self.taken)
        self.taken.add(label)
        return label

    def _print(self, e: Any, **settings: Any) -> str:
        if isinstance(e, AppliedUndef):
            formula, _ = self.spec.resolve(e)
            text = self.head(formula, e.name.partition(":")[2])
            text += "" if e.args == formula.args else rf"\left({self.listing(e.args)}\right)"
        elif isinstance(e, Special):
            name = type(e).__name__
            text = rf"{SPECIAL.get(name, _word('mathrm', name))}\left({self.listing(e.args)}\right)"
        else:
            return super()._print(e, **settings)
        return f"{text}^{{{settings['exp']}}}" if settings.get("exp") else text

    def _print_Symbol(self, e: sp.Symbol, style: str = "plain") -> str:
        return _letter(e.name)

    def _print_Dummy(self, e: sp.Dummy) -> str:
        if e not in self.labels:
            self.labels[e] = self._fresh("xi")
        return self.labels[e]

    def _print_named(self, e: named) -> str:
        if e not in self.labels:
            value = self._print(e.args[1])
            self.labels[e] = self._fresh(str(e.args[0]))
            self.definitions.append(f"{self.labels[e]} &= {value}")
        return self.labels[e]

    def _print_where(self, e: where) -> str:
        rows = []
        while isinstance(e, where):
            condition, value, e = e.args
            rows.append(rf"{self._print(value)} & \text{{if }} {self._print(condition)}")
        body = r" \\ ".join([*rows, rf"{self._print(e)} & \text{{otherwise}}"])
        return rf"\left\lbrace \begin{{array}}{{ll}} {body} \end{{array}} \right\rbrace"

    def _print_Tends(self, e: Tends) -> str:
        expression, variable, point, side, value = map(self._print, e.args)
        if not e.args[2].is_infinite:
            point = f"({point})" if e.args[2].is_Add else point
            point = f"{{{point}}}^{{{'+' if side == '1' else '-'}}}"
        expression = rf"\left({expression}\right)" if e.args[0].is_Add else expression
        return rf"\lim_{{{variable} \to {point}}} {expression} = {value}"

    def _print_Relational(self, e: sp.Basic) -> str:
        return f"{self._print(e.lhs)} {RELATIONS[e.rel_op]} {self._print(e.rhs)}"

    def _print_Derivative(self, e: sp.Derivative) -> str:
        order = sum(n for _, n in e.variable_count)
        below = r"\,".join(
            rf"\partial {self._print(v)}" + f"^{{{n}}}" * bool(n > 1) for v, n in e.variable_count
        )
        above = r"\partial" + f"^{{{order}}}" * bool(order > 1)
        inner = self._print(e.expr)
        if isinstance(e.expr, AppliedUndef):  # in the fraction, it cannot seem to act on more
            return rf"\frac{{{above}\, {inner}}}{{{below}}}"
        return rf"\left[\frac{{{above}}}{{{below}}} \left({inner}\right)\right]"

    def _print_Subs(self, e: sp.Subs) -> str:
        pairs = zip(e.variables, e.point, strict=True)
        at = ", ".join(f"{self._print(old)} = {self._print(new)}" for old, new in pairs)
        return rf"{{\left[{self._print(e.expr)}\right]_{{{at}}}}}"

    def _as_ordered_terms(self, e: sp.Add, order: Any = None) -> list[sp.Expr]:
        return sorted(e.as_ordered_terms(), key=lambda term: bool(term.as_coeff_Mul()[0] < 0))


def display(rows: list[str]) -> str:
    """Rows as a block of aligned mathematics."""
    body = "\n\\\\ ".join(rows)
    return f"```math\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n```"


def inline(text: str) -> str:
    return f"$`{text}`$"
