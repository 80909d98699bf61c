"""The error of the kernels' own elementary functions against mpmath, in units of eps."""

import math

import mpmath as mp
import numpy as np

from snell import _compiled
from snell._compiled.lanes import WIDTH, get_lane, rows_of, set_lane

EXACT = {
    "exp": mp.exp,
    "expm1": mp.expm1,
    "log": mp.log,
    "log1p": mp.log1p,
    "mills": lambda x: mp.ncdf(-x) / mp.npdf(x),
    "norm_pdf": mp.npdf,
    "norm_cdf": mp.ncdf,
}


def arguments(name, dtype, count):
    """The whole range, tiny arguments, and the seams of each range reduction."""
    rng, single = np.random.default_rng(0), dtype is np.float32
    low, high, reach = (-68.9, 87.9, 11.5) if single else (-707.9, 708.9, 37.5)

    def uniform(low, high):
        return rng.uniform(low, high, count)

    small = rng.choice([-1, 1], count) * 10 ** uniform(-20, -0.01)
    halves = rng.integers(-60, 60, count) + 0.5
    powers = [uniform(low, high), uniform(-2, 2), small, halves * math.log(2) + small / 10]
    scores = [uniform(-reach, reach), uniform(-3, 3), small]
    parts = {
        "exp": powers,
        "expm1": [*powers, uniform(low - 50, low)],
        "log": [np.exp(uniform(low - 32, high)), 1 + small, 2.0**halves * (1 + small / 10)],
        "log1p": [np.exp(uniform(0, high)), uniform(-0.999, 2), small, 10 ** uniform(-7, 0) - 1],
        "mills": [uniform(0, 60), uniform(0, 5), abs(small), 10 ** uniform(1, 9)],
        "norm_pdf": scores,
        "norm_cdf": scores,
    }
    return np.concatenate(parts[name]).astype(dtype)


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


def errors(name, apply, dtype, count):
    """Relative errors in units of eps, and the part of each that the rounding of x^2 may cause."""
    x = arguments(name, dtype, count)
    with mp.workdps(60):
        exact = [EXACT[name](mp.mpf(at)) for at in x.tolist()]
        pairs = zip(apply(name, x).tolist(), exact, strict=True)
        relative = np.array([float(abs(a - b) / (abs(b) or mp.mpf("1e-400"))) for a, b in pairs])
    tail = {"norm_pdf": x, "norm_cdf": np.minimum(x, 0)}.get(name, 0 * x).astype(float)
    return relative / np.finfo(dtype).eps, tail**2 / 4
