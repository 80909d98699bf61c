"""Decide the claims of a spec, and generate numeric code from its formulas."""

from snell_proofs._decide import Verdict, decide, decide_all
from snell_proofs._files import OutputError, differences, write
from snell_proofs._gate import Weakness, weaknesses
from snell_proofs._generate import UnprovedError, generate
from snell_proofs._mutate import Fate, mutate

__all__ = [
    "Fate",
    "OutputError",
    "UnprovedError",
    "Verdict",
    "Weakness",
    "decide",
    "decide_all",
    "differences",
    "generate",
    "mutate",
    "weaknesses",
    "write",
]
