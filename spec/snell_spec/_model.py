"""Formulas, claims, and the topics that hold them."""

import keyword
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import sympy as sp
from sympy.core.relational import Relational

Status = Literal["proved", "cited", "checked", "refuted"]


class SpecError(ValueError):
    """A formula or a claim is malformed."""


def reals(names: str) -> Any:
    """Real symbols. Their signs are stated in each claim's ``given``, never on the symbol."""
    return sp.symbols(names, real=True)


def equal(left: Any, right: Any) -> sp.Basic:
    """The statement that two expressions are equal."""
    return sp.Eq(left, right, evaluate=False)


class Tends(sp.Basic):
    """The statement of a one-sided limit: (expression, variable, point, side, value)."""

    def _sympystr(self, printer: Any) -> str:
        expression, variable, point, side, value = self.args
        mark = "" if point.is_infinite else "+" if side > 0 else "-"
        return f"{expression} -> {value} as {variable} -> {point}{mark}"


def tends(expression: Any, variable: sp.Symbol, point: Any, value: Any, side: int = 1) -> Tends:
    """The expression tends to the value as the variable tends to the point, which may be ``oo``.

    A finite point is approached from above, or from below with ``side=-1``.
    """
    parts = [sp.sympify(part, strict=True) for part in (expression, variable, point, side, value)]
    if side not in (1, -1) or parts[2].has(variable) or parts[4].has(variable):
        raise SpecError(f"a limit's side is 1 or -1, and its point and value have no {variable}")
    return Tends(*parts)


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of real arguments, with one output or several.

    Calling it gives a reference to it, not its body. References are resolved when a claim is
    decided, so a formula can be swapped for another without rebuilding the claims.
    """

    id: str
    args: tuple[sp.Symbol, ...]
    outputs: Mapping[str, sp.Expr]  # a lone output is named ""
    doc: str
    source: str
    domain: tuple[sp.Basic, ...] = ()
    generate: bool = True
    stands_for: str = ""  # the formula that is computed in this form in floating point

    @property
    def topic(self) -> str:
        return self.id.partition(".")[0]

    @property
    def name(self) -> str:
        return self.id.partition(".")[2]

    def __call__(self, *values: Any, **changes: Any) -> Any:
        """Refer to the formula. An argument left out is the formula's own symbol."""
        names = [arg.name for arg in self.args]
        if len(values) > len(names) or not set(changes) <= set(names[len(values) :]):
            raise SpecError(f"{self.id} takes the arguments {', '.join(names)}, once each")
        rest = [changes.get(arg.name, arg) for arg in self.args[len(values) :]]
        labels = [f"{self.id}:{output}" if output else self.id for output in self.outputs]
        # Without _diff_wrt=False, f(x).diff(x).subs(x, g(y)) would become a derivative in g(y).
        calls = tuple(sp.Function(label, _diff_wrt=False)(*values, *rest) for label in labels)
        return calls[0] if "" in self.outputs else calls


@dataclass(frozen=True, eq=False)
class Claim:
    """A statement, its assumptions, and the status that it is declared to have."""

    id: str
    statement: Any  # a comparison, an And of them, or a Tends; words if the claim is cited
    source: str
    given: tuple[sp.Basic, ...] = ()
    status: Status = "proved"
    uses: tuple[str, ...] = ()
    hints: tuple[sp.Expr, ...] = ()
    witness: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)


class Topic:
    """The formulas and claims of one spec module, which become one generated module."""

    def __init__(self, name: str, doc: str) -> None:
        self.name = _identifier(name)
        self.doc = doc
        self.formulas: list[Formula] = []
        self.claims: list[Claim] = []

    def formula(
        self,
        name: str,
        args: Sequence[sp.Symbol],
        value: Any,
        *,
        doc: str,
        source: str,
        domain: Iterable[Any] = (),
        generate: bool = True,
    ) -> Formula:
        """Add a formula. A dict of expressions as the value gives a tuple of outputs."""
        label = f"{self.name}.{_identifier(name)}"
        if isinstance(value, Mapping):
            outputs = {_identifier(key): _exact(label, part) for key, part in value.items()}
        else:
            outputs = {"": _exact(label, value)}
        if not outputs or not source:
            raise SpecError(f"{label} needs a value and a source")
        if len({_identifier(str(_exact(label, arg))) for arg in args}) != len(args):
            raise SpecError(f"{label} has two arguments of one name")
        loose = sp.Tuple(*outputs.values()).free_symbols - set(args)
        if loose:
            raise SpecError(f"{label} uses {', '.join(sorted(map(str, loose)))}: not an argument")
        conditions = tuple(_exact(label, condition) for condition in domain)
        self.formulas.append(
            Formula(label, tuple(args), outputs, doc, source, conditions, generate)
        )
        return self.formulas[-1]

    def stable(self, formula: Formula, value: Any, *, hints: Iterable[sp.Expr] = ()) -> Formula:
        """Give a formula the form to compute in floating point, and claim that the two are equal.

        It replaces the formula in every target but mpmath, inside other formulas too. Claims keep
        the formula as it was stated, and so does a reference to it within the stable form.
        """
        name, source, domain = f"{formula.name}_stable", formula.source, formula.domain
        if list(value if isinstance(value, Mapping) else [""]) != list(formula.outputs):
            raise SpecError(f"the stable form of {formula.id} needs the same outputs")
        doc = f"{formula.id}, in a form that does not cancel."
        form = self.formula(name, formula.args, value, doc=doc, source=source, domain=domain)
        stated = [formula()] if "" in form.outputs else formula()
        bodies = dict(zip(stated, formula.outputs.values(), strict=True))
        outputs = {key: part.xreplace(bodies) for key, part in form.outputs.items()}
        if sp.Tuple(*outputs.values()).has(*(call.func for call in stated)):
            raise SpecError(f"the stable form of {formula.id} refers to it at other arguments")
        form = replace(form, outputs=outputs, generate=False, stands_for=formula.id)
        self.formulas[-1] = form
        same = sp.And(*map(equal, [form()] if "" in outputs else form(), stated))
        self.claim(f"{name}_is_equal", same, given=domain, source=source, hints=hints)
        return form

    def claim(
        self,
        name: str,
        statement: Any,
        *,
        source: str,
        given: Iterable[Any] = (),
        status: Status = "proved",
        uses: Iterable[Claim] = (),
        hints: Iterable[sp.Expr] = (),
        witness: Mapping[sp.Symbol, Any] | None = None,
    ) -> Claim:
        """Add a claim: ``equal(a, b)``, an inequality, several joined by ``&``, or ``tends``.

        ``uses`` records the theorems that give the claim its meaning; they are not assumptions.
        ``hints`` are expressions for the prover to look at first. ``witness`` is a point that
        meets the assumptions; for a refuted claim, the one at which it fails.
        """
        label = f"{self.name}.{_identifier(name)}"
        statement = _exact(label, statement)
        parts = statement.args if isinstance(statement, sp.And) else [statement]
        if not all(isinstance(part, Relational | Tends) for part in parts):
            raise SpecError(f"{label} states {statement}; write equal(a, b), a < b or tends(...)")
        if any(isinstance(part, Relational) and part.lhs == part.rhs for part in parts):
            raise SpecError(f"{label} compares an expression with itself")
        if status not in ("proved", "checked", "refuted") or not source:
            raise SpecError(f"{label} needs a source, and the status proved, checked or refuted")
        claim = Claim(
            label,
            statement,
            source,
            tuple(_exact(label, condition) for condition in given),
            status,
            tuple(used.id for used in uses),
            tuple(_exact(label, hint) for hint in hints),
            {symbol: sp.Rational(str(value)) for symbol, value in (witness or {}).items()},
        )
        self.claims.append(claim)
        return claim

    def cite(self, name: str, statement: str, *, source: str) -> Claim:
        """Add a theorem that is taken on trust from a source."""
        label = f"{self.name}.{_identifier(name)}"
        if not isinstance(statement, str) or not source:
            raise SpecError(f"{label} needs a statement in words and a source")
        self.claims.append(Claim(label, statement, source, status="cited"))
        return self.claims[-1]


def _identifier(name: str) -> str:
    if not (name.isidentifier() and name.isascii()) or keyword.iskeyword(name) or name[0] == "_":
        raise SpecError(f"{name!r} cannot be a name in generated code")
    return name


def _exact(label: str, value: Any) -> Any:
    """Refuse what SymPy would round, or simplify under assumptions that no claim states."""
    try:
        value = sp.sympify(value, strict=True)
    except sp.SympifyError:
        raise SpecError(f"{label}: {value!r} is not a SymPy expression") from None
    if value.has(sp.Float):
        raise SpecError(f'{label} holds a float; write Rational(1, 2) or Rational("1e-9")')
    for symbol in sorted(value.free_symbols, key=str):
        if symbol != sp.Symbol(symbol.name, real=True):
            raise SpecError(f"{label}: make {symbol} with reals(), and state its sign in given")
    return value
