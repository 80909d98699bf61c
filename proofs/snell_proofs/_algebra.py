"""The normal form: an expression as a rational function of symbols and function values.

Each root, exponential, logarithm and opaque function value becomes a generator, unless it is a
known combination of earlier ones. An expression whose numerator reduces to nothing is zero. A
relation that goes unnoticed can only lose a proof. Conversion also shows that the expression is
defined: no denominator vanishes, and every root and logarithm is real.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from operator import add, mul, or_
from typing import Any

import sympy as sp

from snell_proofs._expand import Guard
from snell_proofs._fractions import (
    ONE,
    RING,
    ZERO,
    Fraction,
    Polynomial,
    Undecided,
    combination,
    factor,
    newest,
)
from snell_proofs._signs import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    Bound,
    Generator,
    Order,
    Signs,
    plus,
)
from snell_spec import Special


class Algebra(Order):
    """Expressions in normal form, under the assumptions of one case."""

    def __init__(self, symbols: Sequence[sp.Symbol], budget: int) -> None:
        super().__init__(budget)
        self._forms = {symbol: self.add(Generator()) for symbol in symbols}
        self._roots: dict[Polynomial, Fraction] = {}
        self._exponentials: list[tuple[Fraction, Fraction]] = []  # pairs x, exp(x)
        self._opaque: list[tuple[type, list[Fraction], Fraction]] = []
        self._anchors: list[Special] = []

    def hint(self, e: sp.Expr) -> None:
        """Meet an expression first. Later values of an increasing function are compared with it."""
        self.form(e)
        if isinstance(e, Special) and e.increasing:
            self._anchors.append(e)

    def form(self, e: sp.Expr) -> Fraction:
        if e not in self._forms:
            x = self._convert(e)
            self._forms[e] = Fraction(self.reduced(x.num), x.den).cancelled()
        return self._forms[e]

    def signs(self, e: sp.Expr) -> Signs:
        return self.sign(self.form(e))

    def _require(self, e: sp.Expr, signs: Signs, what: str) -> Fraction:
        if e.is_Add:  # a sum of squares is plain before it is multiplied out, and not after
            self.assume(self.form(e), reduce(plus, map(self.signs, e.args)))
        if not self.signs(e) <= signs:
            raise Undecided(f"cannot show that {e} is {what}")
        return self.form(e)

    def _convert(self, e: sp.Expr) -> Fraction:
        if e.is_Rational:
            return Fraction(sp.QQ(e.p, e.q))
        if e is sp.pi:
            bounds = [Bound(Fraction(3), POSITIVE), Bound(Fraction(sp.QQ(22, 7)), NEGATIVE)]
            return self.add(Generator(lemmas=lambda: [b._replace(lemma=PI) for b in bounds]))
        if e.is_Add or e.is_Mul:
            return reduce(add if e.is_Add else mul, map(self.form, e.args))
        if e is sp.E or isinstance(e, sp.exp):
            return self._exp(ONE if e is sp.E else self.form(e.args[0]))
        if isinstance(e, sp.log):
            return self._log(self._require(e.args[0], POSITIVE, "positive"))
        if e.is_Pow:
            return self._power(*e.args)
        if isinstance(e, Guard):
            value = self.form(e.args[0])
            for needed in e.args[1:]:
                self.form(needed)
            return value
        if isinstance(e, Special):
            return self._apply(e) if e.opaque else self.form(e.definition())
        raise Undecided(f"the prover has no rule for {e}")

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Fraction:
        if exponent.is_Integer:
            x = self._require(base, NONZERO, "not zero") if exponent < 0 else self.form(base)
            return x ** int(exponent)
        if exponent.is_Rational and exponent.q == 2:
            allowed = (POSITIVE, "positive") if exponent < 0 else (NONNEGATIVE, "not negative")
            return self._sqrt(self._require(base, *allowed)) ** exponent.p
        logarithm = self._log(self._require(base, POSITIVE, "positive"))
        return self._exp(self.form(exponent) * logarithm)

    def _sqrt(self, x: Fraction) -> Fraction:
        """The root of a non-negative x, split over the factors whose signs are known."""
        constant, factors = factor(self.reduced(x.num))
        if not constant:
            return ZERO
        result, inside = ONE, Fraction(1 if constant > 0 else -1)
        primes = [(RING(p), n) for p, n in _primes(constant).items()]
        for f, n in [*primes, *factors, *((f, -n) for f, n in x.den.items())]:
            signs = self.sign(Fraction(f))
            sign = 1 if signs <= NONNEGATIVE else -1 if signs <= NONPOSITIVE else 0
            if sign:
                result *= Fraction(f * sign) ** (n // 2)
                result *= self._root(f * sign) if n % 2 else ONE
                inside *= Fraction(sign ** (n % 2))
            else:
                inside *= Fraction(f) ** n
        if inside.den or not self.sign(inside) <= NONNEGATIVE:
            raise Undecided("cannot tell the signs of the factors under a square root")
        return result * self._root(self.reduced(inside.num))

    def _root(self, radicand: Polynomial) -> Fraction:
        if radicand in (RING.zero, RING.one):
            return Fraction(radicand)
        if radicand not in self._roots:
            self._roots[radicand] = self.add(Generator(radicand=radicand))
        return self._roots[radicand]

    def _exp(self, x: Fraction) -> Fraction:
        known = [exponent for exponent, _ in self._exponentials]
        den = reduce(or_, (y.den for y in known), x.den)
        weights = combination(self.reduced(x.over(den)), [self.reduced(y.over(den)) for y in known])
        if weights is not None and all(weight.denominator <= 2 for weight in weights):
            result = ONE
            for weight, (_, value) in zip(weights, self._exponentials, strict=True):
                base = value if weight.denominator == 1 else self._sqrt(value)
                result *= base ** int(weight.numerator)
            return result

        def lemmas() -> Iterator[Bound]:
            signs = self.sign(x)
            yield Bound(ZERO, POSITIVE, "exp(x) > 0")
            if signs != ANY:
                yield Bound(ONE, signs, "exp(x) - 1 has the sign of x")
            yield Bound(ONE + x, _gap(signs), TANGENT)
            if self.sign(ONE - x) == POSITIVE:
                yield Bound((ONE - x) ** -1, _negated(_gap(signs)), TANGENT)

        self._exponentials.append((x, self.add(Generator(lemmas=lemmas))))
        return self._exponentials[-1][1]

    def _log(self, y: Fraction) -> Fraction:
        if self.is_zero(y - ONE):
            return ZERO
        for x, value in self._exponentials:
            if self.is_zero(y - value):
                return x
            if self.is_zero(y * value - ONE):
                return -x
        weights = combination(self._powers(y), [self._powers(v) for _, v in self._exponentials])
        if weights is not None:
            terms = zip(weights, self._exponentials, strict=True)
            return sum((Fraction(weight) * x for weight, (x, _) in terms), ZERO)

        def lemmas() -> Iterator[Bound]:
            gap = _gap(self.sign(y - ONE))
            yield Bound(y - ONE, _negated(gap), LOGARITHM)
            yield Bound(ONE - y**-1, gap, LOGARITHM)

        self._exponentials.append((self.add(Generator(lemmas=lemmas)), y))
        return self._exponentials[-1][0]

    def _powers(self, y: Fraction) -> dict[Hashable, Any]:
        """Exponents by which |y| is a product of primes and irreducible polynomials."""
        constant, factors = factor(self.reduced(y.num))
        powers: Counter[Any] = Counter(_primes(constant))
        for f, n in [*factors, *((f, -n) for f, n in y.den.items())]:
            radicand = self.generators[newest(f)].radicand
            if f.is_generator and radicand is not None:
                for key, m in self._powers(Fraction(radicand)).items():
                    powers[key] += m * sp.QQ(n, 2)
            else:
                powers[f] += n
        return dict(powers)

    def _apply(self, e: Special) -> Fraction:
        args = [self.form(arg) for arg in e.args]
        for needed in e.positive():
            self._require(needed, POSITIVE, "positive")
        if e.reflection is not None and self.is_zero(args[0]):
            return Fraction(sp.QQ(e.reflection, 2))
        for function, earlier, value in self._opaque:
            if function is not type(e):
                continue
            if all(self.is_zero(a - b) for a, b in zip(args, earlier, strict=True)):
                return value
            if e.reflection is not None and self.is_zero(args[0] + earlier[0]):
                return Fraction(e.reflection) - value
            for mirror, total in e.mirrors():
                pairs = zip(mirror.args, earlier, strict=True)
                if all(self.is_zero(self.form(a) - b) for a, b in pairs):
                    return self.form(total) - value
        bounds = []
        if e.between:
            low, high = e.between
            lemma = f"{low} < {e.func} < {high}"
            bounds = [Bound(Fraction(low), POSITIVE, lemma), Bound(Fraction(high), NEGATIVE, lemma)]
        for anchor in self._anchors:
            if anchor.func is e.func:
                signs = self.sign(args[0] - self.form(anchor.args[0]))
                bounds.append(Bound(self.form(anchor), signs, f"{e.func} is increasing"))
        self._opaque.append((type(e), args, self.add(Generator(lemmas=lambda: bounds))))
        return self._opaque[-1][2]


PI = "3 < pi < 22/7"
TANGENT = "exp(x) >= 1 + x, with equality only at 0"
LOGARITHM = "1 - 1/x <= log(x) <= x - 1, with equality only at 1"


def _gap(signs: Signs) -> Signs:
    """The signs of a quantity that is positive, except where one with these signs is zero."""
    return NONNEGATIVE if 0 in signs else POSITIVE


def _negated(signs: Signs) -> Signs:
    return Signs(-sign for sign in signs)


def _primes(constant: Any) -> dict[int, int]:
    """A factorisation of the constant's size. Large factors may be left composite."""
    size = abs(sp.QQ.to_sympy(constant))
    return {int(p): int(n) for p, n in sp.factorrat(size, limit=10_000).items()}
