"""The kernels' own elementary functions against mpmath, on doubles and on lanes."""

import math
import runpy
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

from snell import _compiled
from snell._compiled import coefficients
from snell._compiled.lanes import WIDTH, get_lane, rows_of, set_lane

RNG = np.random.default_rng(0)
SMALL = RNG.choice([-1, 1], 300) * 10 ** RNG.uniform(-20, -0.01, 300)


def spread(low, high):
    return np.concatenate([RNG.uniform(low, high, 500), SMALL[low < SMALL]])


# The exact function, arguments in single and in double, and the condition number.
FUNCTIONS = {
    "exp": (mp.exp, spread(-68, 87), spread(-707, 708), np.zeros_like),
    "expm1": (mp.expm1, spread(-80, 5), spread(-750, 5), np.zeros_like),
    "log": (mp.log, np.exp(spread(-100, 85)), np.exp(spread(-740, 700)), np.zeros_like),
    "log1p": (mp.log1p, spread(-0.999, 9), spread(-0.999, 9), np.zeros_like),
    "mills": (lambda x: mp.ncdf(-x) / mp.npdf(x), spread(0, 60), spread(0, 60), np.zeros_like),
    "norm_pdf": (mp.npdf, spread(-11, 11), spread(-37, 37), np.square),
    "norm_cdf": (mp.ncdf, spread(-11, 11), spread(-37, 37), np.square),
}


def on_lanes(name, x):
    function = getattr(_compiled, name)

    @_compiled.inline
    def apply(x, memory):
        rows, result = rows_of(memory), np.empty(len(x))
        for i in range(len(x)):
            set_lane(rows, 0, i % WIDTH, x[i])
            rows[1] = function(rows[0])
            result[i] = get_lane(rows, 1, i % WIDTH)
        return result

    return apply(x, np.ones(3 * WIDTH, x.dtype))


def on_floats(name, x):
    function = getattr(_compiled, name)
    compiled = _compiled.inline(lambda x: function(x))
    return np.array([compiled(value) for value in x])


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize(
    ("apply", "dtype"), [(on_lanes, np.float32), (on_lanes, np.float64), (on_floats, np.float64)]
)
def test_relative_error_is_a_few_roundings(name, apply, dtype):
    exact, single, double, condition = FUNCTIONS[name]
    x = (single if dtype is np.float32 else double).astype(dtype)
    with mp.workdps(40):
        truth = np.array([float(exact(mp.mpf(float(value)))) for value in x])
    allowed = np.finfo(dtype).eps * (4 + condition(x.astype(float)) / 2) * np.abs(truth)
    assert np.all(np.abs(apply(name, x) - truth) <= allowed)


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("exp", [-math.inf, -1e300, 0, 1e300, math.inf], [0, 0, 1, math.inf, math.inf]),
        ("expm1", [-math.inf, 0, math.inf], [-1, 0, math.inf]),
        ("log", [-1, 0, 1, math.inf], [math.nan, -math.inf, 0, math.inf]),
        ("log1p", [-2, -1, 0, math.inf], [math.nan, -math.inf, 0, math.inf]),
        ("norm_cdf", [-math.inf, -1e200, 1e200, math.inf], [0, 0, 1, 1]),
        ("mills", [math.inf], [0]),
    ],
)
def test_ends_of_the_range_and_nan(name, x, expected):
    result = on_lanes(name, np.array([*x, math.nan], float))
    np.testing.assert_array_equal(result, [*expected, math.nan])


def test_coefficients_are_what_the_script_writes():
    script = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "fit_coefficients.py"))
    assert script["source"]() == Path(coefficients.__file__).read_text()
