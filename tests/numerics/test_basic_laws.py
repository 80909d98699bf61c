"""Laws that true prices obey, tested over the whole domain on which ``tol`` is promised.

Each law says that a weighted sum of prices is not negative. A computed price may be off by
``tol * max(spot, strike)``, so the sum may fall short by the same sum of those errors, and no more.
"""

import math
from dataclasses import asdict, dataclass, replace

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import snell
from support.cases import has_two_boundaries

LARGEST_MONEYNESS = 1000


@dataclass(frozen=True)
class Contract:
    kind: str
    spot: float
    strike: float
    maturity: float
    rate: float
    dividend_yield: float
    vol: float
    exercise: str = "american"

    @property
    def sign(self):
        return 1 if self.kind == "call" else -1

    @property
    def in_domain(self):
        two = has_two_boundaries(self.kind, self.rate, self.dividend_yield)
        two = two and self.exercise == "american"
        return self.spot <= LARGEST_MONEYNESS * self.strike and not two


def assert_at_least(floor, *terms, tol):
    """The sum of weight times price, over ``(weight, contract)`` terms, is at least ``floor``."""
    assume(all(contract.in_domain for _, contract in terms))
    prices = [snell.price(**asdict(contract), tol=tol) for _, contract in terms]
    total = math.fsum(weight * price for (weight, _), price in zip(terms, prices, strict=True))
    slack = sum(abs(weight) * tol * max(each.spot, each.strike) for weight, each in terms)
    assert total >= floor - slack, f"prices {prices} of {terms}"


def assert_sum_is(value, *terms, tol):
    assert_at_least(value, *terms, tol=tol)
    assert_at_least(-value, *((-weight, contract) for weight, contract in terms), tol=tol)


def magnitudes(low, high):
    """Spread evenly over orders of magnitude."""
    logs = st.floats(math.log(low), math.log(high))
    return logs.map(lambda log: min(max(math.exp(log), low), high))


def clipped(value, name):
    low, high = RANGES[name]
    return min(max(value, low), high)


RANGES = {"maturity": (0, 50), "vol": (0, 3), "rate": (-0.1, 0.5), "dividend_yield": (-0.1, 0.5)}

tols = st.sampled_from([10.0**-digits for digits in range(4, 12)]) | magnitudes(1e-11, 1e-4)
steps = magnitudes(1e-9, 1) | st.floats(0.01, 1)
hairs = st.builds(math.copysign, magnitudes(1e-12, 1e-2), st.sampled_from([-1, 1]))
rates = st.floats(*RANGES["rate"]) | st.floats(0.001, 0.15) | st.just(0.0) | hairs


@st.composite
def contracts(draw):
    strike = draw(st.just(100.0) | magnitudes(1e-3, 1e6))
    moneyness = draw(
        magnitudes(0.5, 2)
        | hairs.map(lambda hair: 1 + hair)
        | magnitudes(1e-6, LARGEST_MONEYNESS)
        | st.floats(0, LARGEST_MONEYNESS)
    )
    rate = draw(rates)
    near_rate = (st.just(0.0) | hairs).map(lambda hair: clipped(rate + hair, "dividend_yield"))
    contract = Contract(
        kind=draw(st.sampled_from(["put", "call"])),
        spot=moneyness * strike,
        strike=strike,
        maturity=draw(st.floats(0.02, 5) | st.floats(*RANGES["maturity"]) | magnitudes(1e-9, 50)),
        rate=rate,
        dividend_yield=draw(rates | near_rate),
        vol=draw(st.floats(0.05, 1) | st.floats(*RANGES["vol"]) | magnitudes(1e-8, 3)),
    )
    assume(contract.in_domain)
    return contract


def raised(contract, name, step):
    """The contract with more of ``name``: a fraction ``step`` of the way to its largest value."""
    value = getattr(contract, name)
    if name in RANGES:
        return replace(contract, **{name: clipped(value + step * (RANGES[name][1] - value), name)})
    return replace(contract, **{name: value + step * contract.strike})


@pytest.mark.parametrize(
    ("name", "call", "put"),
    [
        ("spot", 1, -1),
        ("strike", -1, 1),
        ("maturity", 1, 1),
        ("vol", 1, 1),
        ("rate", 1, -1),
        ("dividend_yield", -1, 1),
    ],
)
@given(contract=contracts(), step=steps, tol=tols)
def test_monotone(name, call, put, contract, step, tol):
    direction = call if contract.kind == "call" else put
    assert_at_least(0, (direction, raised(contract, name, step)), (-direction, contract), tol=tol)


@pytest.mark.parametrize("name", ["spot", "strike"])
@given(low=contracts(), step=steps, share=st.floats(0, 1), tol=tols)
def test_convex(name, low, step, share, tol):
    middle, high = raised(low, name, share * step), raised(low, name, step)
    assert_at_least(0, (1 - share, low), (share, high), (-1, middle), tol=tol)


@given(contracts(), tols)
def test_american_is_worth_its_payoff(contract, tol):
    payoff = max(contract.sign * (contract.spot - contract.strike), 0)
    assert_at_least(payoff, (1, contract), tol=tol)


@given(contracts(), tols)
def test_american_is_worth_the_european(contract, tol):
    assert_at_least(0, (1, contract), (-1, replace(contract, exercise="european")), tol=tol)


def carry(contract):
    """What early exercise earns, and what it gives up, per year."""
    earned_and_lost = contract.rate, contract.dividend_yield
    return earned_and_lost if contract.kind == "put" else earned_and_lost[::-1]


def with_carry(contract, earned, lost):
    rate, dividend_yield = (earned, lost) if contract.kind == "put" else (lost, earned)
    return replace(contract, rate=rate, dividend_yield=dividend_yield)


@given(contracts(), tols)
def test_perpetual_is_worth_the_american(contract, tol):
    earned, lost = carry(contract)
    contract = with_carry(contract, abs(earned), lost)  # Else the perpetual may be infinite.
    assert_at_least(0, (1, replace(contract, maturity=math.inf)), (-1, contract), tol=tol)


@given(contracts(), tols)
def test_no_early_exercise_when_it_earns_nothing(contract, tol):
    earned, lost = carry(contract)
    contract = with_carry(contract, min(earned, lost, 0), lost)
    assert_sum_is(0, (1, contract), (-1, replace(contract, exercise="european")), tol=tol)


@given(contracts(), st.sampled_from(["american", "european"]), tols)
def test_put_call_symmetry(contract, exercise, tol):
    contract = replace(contract, exercise=exercise)
    other = "put" if contract.kind == "call" else "call"
    mirror = replace(contract, kind=other, spot=contract.strike, strike=contract.spot)
    assert_sum_is(0, (1, contract), (-1, with_carry(mirror, *carry(contract))), tol=tol)


@given(contracts(), magnitudes(1e-6, 1e6), tols)
def test_homogeneous_in_spot_and_strike(contract, factor, tol):
    scaled = replace(contract, spot=factor * contract.spot, strike=factor * contract.strike)
    assert_sum_is(0, (factor, contract), (-1, scaled), tol=tol)


@given(contracts(), tols)
def test_european_parity(contract, tol):
    call, put = (replace(contract, kind=kind, exercise="european") for kind in ("call", "put"))
    stock = contract.spot * math.exp(-contract.dividend_yield * contract.maturity)
    bond = contract.strike * math.exp(-contract.rate * contract.maturity)
    assert_sum_is(stock - bond, (1, call), (-1, put), tol=tol)


@given(contracts(), tols, tols)
def test_tolerances_agree(contract, one, other):
    first, second = (snell.price(**asdict(contract), tol=tol) for tol in (one, other))
    assert abs(first - second) <= (one + other) * max(contract.spot, contract.strike)
