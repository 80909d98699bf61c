"""The slides' carry bound against the prices of the engines."""

import pytest

import snell
from snell.formulas.np import carry


@pytest.mark.parametrize("dividend_yield", [0, 0.02, 0.08])
def test_the_boundary_is_just_below_the_bound_near_a_date(dividend_yield):
    bound = float(carry.bound(100, 0.03, 0.05, 0.05, dividend_yield))
    inside, outside = (
        snell.price(
            "put",
            spot=spot,
            strike=100,
            maturity=1,
            rate=0.05,
            vol=0.2,
            dividend_yield=dividend_yield,
            dividends=snell.Proportional(0.05, 0.03),
            tol=1e-7,
        )
        - (100 - spot)
        for spot in (0.9 * bound, 1.01 * bound)
    )
    assert abs(inside) < 1e-5
    assert outside > 1e-3
