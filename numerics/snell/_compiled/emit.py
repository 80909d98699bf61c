"""Writes LLVM instructions through ordinary Python operators, for floats and vectors alike."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

_FUSED = ("contract",)


@dataclass(frozen=True)
class Value:
    """A float, or a vector of floats, in the function being compiled."""

    builder: Any
    raw: Any

    @property
    def bits(self) -> int:
        """32 in single precision, 64 in double."""
        element = getattr(self.raw.type, "element", self.raw.type)
        return 32 if isinstance(element, ir.FloatType) else 64

    def _wrap(self, raw: Any) -> Value:
        return Value(self.builder, raw)

    def _operand(self, other: Value | float) -> Any:
        return other.raw if isinstance(other, Value) else _constant(self.raw.type, float(other))

    def __add__(self, other: Value | float) -> Value:
        return self._wrap(self.builder.fadd(self.raw, self._operand(other), flags=_FUSED))

    def __sub__(self, other: Value | float) -> Value:
        return self._wrap(self.builder.fsub(self.raw, self._operand(other), flags=_FUSED))

    def __mul__(self, other: Value | float) -> Value:
        return self._wrap(self.builder.fmul(self.raw, self._operand(other), flags=_FUSED))

    def __truediv__(self, other: Value | float) -> Value:
        return self._wrap(self.builder.fdiv(self.raw, self._operand(other)))

    def __rsub__(self, other: float) -> Value:
        return self.constant(other) - self

    def __rtruediv__(self, other: float) -> Value:
        return self.constant(other) / self

    def __neg__(self) -> Value:
        return self._wrap(self.builder.fneg(self.raw))

    def constant(self, number: float) -> Value:
        """`number`, in this value's type."""
        return self._wrap(self._operand(number))

    def compare(self, relation: str, other: Value | float) -> Any:
        """The mask of `self <relation> other`; as in Python, only `!=` holds for NaN."""
        test = self.builder.fcmp_unordered if relation == "!=" else self.builder.fcmp_ordered
        return test(relation, self.raw, self._operand(other))

    def unless(self, mask: Any, other: Value | float) -> Value:
        """This value, with `other` where the mask is set."""
        return self._wrap(self.builder.select(mask, self._operand(other), self.raw))

    def call(self, name: str, *others: Value | float) -> Value:
        """Apply the LLVM intrinsic `llvm.<name>`."""
        kind = self.raw.type
        vector = f"v{kind.count}" if isinstance(kind, ir.VectorType) else ""
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(kind, [kind] * (1 + len(others))),
            f"llvm.{name}.{vector}f{self.bits}",
        )
        return self._wrap(self.builder.call(function, [self.raw, *map(self._operand, others)]))

    def bitwise(self, *steps: tuple[str, int]) -> Value:
        """Apply integer instructions, such as `("shl", 52)`, to the bits of the float."""
        kind = ir.IntType(self.bits)
        if isinstance(self.raw.type, ir.VectorType):
            kind = ir.VectorType(kind, self.raw.type.count)
        word = self.builder.bitcast(self.raw, kind)
        for instruction, operand in steps:
            word = getattr(self.builder, instruction)(word, _constant(kind, operand))
        return self._wrap(self.builder.bitcast(word, self.raw.type))


def _constant(kind: Any, number: float) -> Any:
    if isinstance(kind, ir.VectorType):
        return ir.Constant(kind, [ir.Constant(kind.element, number)] * kind.count)
    return ir.Constant(kind, number)
