"""A check on the prover itself: what it has proved must also hold at points, in mpmath."""

from collections.abc import Iterable

from snell_proofs._fractions import Undecided
from snell_proofs._numeric import Undefined, holds
from snell_proofs._points import Point, place
from snell_spec import Claim, Spec


def guard(spec: Spec, claim: Claim, sample: Iterable[Point], enough: int) -> int:
    """The number of points at which the claim was seen to hold. Raises Undecided if it fails."""
    count = 0
    for point in sample:
        try:
            outcome = holds(spec, claim.statement, point)
            if outcome is False:
                outcome = holds(spec, claim.statement, point, effort=4)
        except Undefined:  # the prover answers for this, and underflow can mimic it
            continue
        if outcome is False:
            raise Undecided(f"the prover accepts it, but in mpmath it fails at {place(point)}")
        count += outcome is True
        if count == enough:
            break
    return count
