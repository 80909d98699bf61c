"""`snell.premium_bounds` against quadrature of Wu's integrals, and the delayed premium."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import snell
from snell.laws._delayed import delayed_limits

PUT = {"spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "vol": 0.2}


def integral(level, spot, maturity, r, q, vol):
    def integrand(root):
        u = root * root
        d2 = (math.log(spot / level) + (r - q - vol**2 / 2) * u) / (vol * root)
        cash, shares = math.exp(-r * u) * ndtr(-d2), math.exp(-q * u) * ndtr(-d2 - vol * root)
        return 2 * root * (100 * r * cash - q * spot * shares)

    accuracy = {"epsabs": 1e-11, "epsrel": 1e-12, "limit": 200}
    return quad(integrand, 0, math.sqrt(maturity), **accuracy)[0] if level > 0 else 0


@pytest.mark.parametrize("spot", [20, 80, 100, 140])
@pytest.mark.parametrize(
    ("maturity", "r", "q", "vol"),
    [
        (1, 0.05, 0, 0.2),
        (3, 0.03, 0.08, 0.4),
        (50, 0.5, 0.5, 3),
        (10, 0.02, -0.1, 0.02),
        (5, 0, -0.05, 0.2),
        (5, 0, -0.03125, 0.25),  # the closed form is 0 / 0 here
        (5, 1e-13, -0.02, 0.2),
    ],
)
def test_bounds_are_wus_integrals(spot, maturity, r, q, vol):
    drift = r - q - vol**2 / 2
    power = (-drift - math.sqrt(drift**2 + 2 * r * vol**2)) / vol**2
    levels = 100 * power / (power - 1), 100 * (r / q if q > r else 1)
    expected = [integral(level, spot, maturity, r, q, vol) for level in levels]
    both = {"maturity": maturity, "vol": vol}
    put = snell.premium_bounds("put", spot=spot, strike=100, rate=r, dividend_yield=q, **both)
    call = snell.premium_bounds("call", spot=100, strike=spot, rate=q, dividend_yield=r, **both)
    assert put == call == pytest.approx(expected, abs=1e-9)


def test_edges():
    assert snell.premium_bounds("call", **PUT) == (0, 0)
    assert snell.premium_bounds("put", **PUT | {"maturity": 0}) == (0, 0)
    interest = pytest.approx([100 * -math.expm1(-0.05)] * 2)
    assert snell.premium_bounds("put", **PUT | {"spot": 0}) == interest
    assert snell.premium_bounds("put", **PUT | {"spot": 50, "vol": 0}) == interest


def test_arrays_broadcast_and_keep_nan():
    lower, upper = snell.premium_bounds([["put"], ["c"]], **PUT | {"spot": [90, math.nan, 110]})
    assert np.isnan(lower).tolist() == np.isnan(upper).tolist() == [[False, True, False]] * 2
    assert (lower[0, 2], upper[0, 2]) == snell.premium_bounds("put", **PUT | {"spot": 110})
    assert snell.premium_bounds("put", **PUT | {"spot": []})[0].shape == (0,)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"vol": [0.2, -1]}, r"vol\[1\]"),
        ({"maturity": math.inf}, "finite maturity"),
        ({"rate": [0, -0.01], "dividend_yield": -0.02}, r"option \[1\].*two exercise boundaries"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(snell.InputError, match=words):
        snell.premium_bounds("put", **PUT | changes)


def test_delayed_premium_brackets_a_published_price_closely():
    # The best published premium, for S = K = 100, T = 1, r = q = 5% and vol = 25%.
    terms = PUT | {"dividend_yield": 0.05, "vol": 0.25}
    value = snell.price("put", **terms, exercise="european") + 0.106952702747
    low, high = delayed_limits(terms)
    lower, upper = snell.premium_bounds("put", **terms)
    assert low < value < high
    assert high - low < (upper - lower) / 20
