"""A slow American pricer, good to about 1e-13 of max(spot, strike), to test the fast one against.

It shares no code with the package, and neither its equation nor its discretisation. It solves
value matching for the put's boundary B, with strike 1:

    1 - B(tau) = put(B(tau), tau) + integral_0^tau E[exp(-r u) (r - q S_u); S_u < B(tau - u)] du

The depth y = ln(B(0)/B) is held as Chebyshev pieces of ln y in t = ln(tau/maturity). Pieces are
marched from expiry, each solved by Newton's method and narrowed until its last coefficients are
small. Calls follow from put-call symmetry. The error is an estimate from two resolutions, not a
bound.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.optimize import brentq
from scipy.special import ndtr


class Resolution(NamedTuple):
    degree: int  # of a piece
    points: int  # Gauss points on a panel
    tail: float  # allowed in the last two coefficients of a piece that ends at maturity
    start: float  # the latest t at which marching begins


class Result(NamedTuple):
    value: float
    error: float
    critical: float  # 0 for a put and inf for a call that is never exercised early
    critical_error: float


COARSE = Resolution(degree=13, points=14, tail=2e-12, start=-23.0)
FINE = Resolution(degree=16, points=18, tail=2e-13, start=-26.0)
WIDEST, NARROWEST = 2.0, 1e-3  # of a piece, in t
HEAD = 16.0  # the width in t of the piece before the start, where y grows as sqrt(tau)
ROUNDING = 4e-15  # relative; the two resolutions share some rounding, which their gap cannot show

_gauss = cache(legendre.leggauss)


@cache
def _lobatto(degree):
    """Chebyshev extrema on [-1, 1], and the matrix from values there to coefficients."""
    nodes = -np.cos(np.pi * np.arange(degree + 1) / degree)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, degree))


def _density(d):
    return np.exp(-0.5 * d * d) / math.sqrt(2 * math.pi)


def _excess(d, s):
    """E[exp(s (Z + d)) - 1; Z > -d] for a standard normal Z: Black's formula, by its d2.

    Its two terms cancel when s is small, and there the Taylor series in s is summed instead.
    Also returns Phi(d) and phi(d).
    """
    mass, density, sd, ss = ndtr(d), _density(d), s * d, s * s
    before, term = mass, s * density + sd * mass
    total = term.copy()
    for n in range(2, 12):
        before, term = term, (sd * term + ss * before) / n
        total += term
    wide = np.abs(s) + np.abs(sd) > 0.1
    total[wide] = np.exp((sd + ss / 2)[wide]) * ndtr((d + s)[wide]) - mass[wide]
    return total, mass, density


class Boundary:
    """The boundary of a put with strike 1, for rate > 0, or rate = 0 and a negative yield."""

    def __init__(self, maturity, rate, dividend_yield, vol, resolution=FINE):
        self.maturity, self.r, self.q, self.vol = maturity, rate, dividend_yield, vol
        self.resolution = resolution
        self.drift = rate - dividend_yield - vol * vol / 2
        self.log_limit = _log_limit(rate, dividend_yield)
        # On piece i, between edges i and i + 1, y = scales[i] * exp(Chebyshev series i).
        self.edges = self._start() - np.array([HEAD, 0.0])
        self.series = np.zeros((1, resolution.degree + 1))
        self.series[0, :2] = -HEAD / 4, HEAD / 4
        self.scales = np.ones(1)
        self.scales[0] = self._first_depth()
        self._march()
        self.critical = math.exp(self.log_limit - self.depth_at(0.0))

    def depth(self, t):
        """y at times t, whose last axis stays within one piece."""
        last = len(self.scales) - 1
        i = np.clip(np.searchsorted(self.edges, t.mean(axis=-1, keepdims=True)) - 1, 0, last)
        left, right = self.edges[i], self.edges[i + 1]
        x = np.clip(2 * (t - left) / (right - left) - 1, -1, 1)
        log = chebyshev.chebval(x, np.moveaxis(self.series[i], -1, 0), tensor=False)
        return self.scales[i] * np.exp(log)

    def depth_at(self, t):
        return float(self.depth(np.array([t]))[0])

    def _panels(self, t, cuts):
        """Quadrature over 0 < u < tau for each of the times t: earlier times, u and weights.

        The variable is w, with tau - u = tau exp(-w^2), which clears the root at u = 0 and the
        logarithm at u = tau. Panels end at the pieces' edges and at the given cuts in w.
        """
        t = t[:, None]
        ends = np.sqrt(np.maximum(t - self.edges, 0))
        ends = np.sort(np.hstack([ends, np.minimum(cuts, ends[:, :1]), 0 * t]))
        x, weights = _gauss(self.resolution.points)
        half = np.diff(ends)[..., None] / 2
        w = np.maximum(ends[:, :-1, None] + half * (1 + x), 1e-30)
        tau = self.maturity * np.exp(t[..., None])
        weights = 2 * w * tau * np.exp(-w * w) * half * weights
        return t[..., None] - w * w, -tau * np.expm1(-w * w), weights

    def _cuts(self, t, y):
        """Cuts in w that halve down to the width of the kernel at time t and depth y."""
        spread = self.vol * math.sqrt(self.maturity * math.exp(t))
        sharpness = max(2.0, (abs(self.drift) + self.vol**2) * spread / self.vol**2, y / spread)
        return 0.5 ** np.arange(-1, math.ceil(math.log2(sharpness)) + 1)

    def _side(self, t, y):
        """+1 or -1: which form of the equation has the smaller terms, and so rounds less."""
        tau, log_b = self.maturity * math.exp(t), self.log_limit - y
        s = np.array([self.vol * math.sqrt(tau)])
        call = math.exp(-self.r * tau) * _excess((log_b + self.drift * tau) / s, s)[0][0]
        return 1 if call < -math.expm1(log_b) else -1

    def _terms(self, side, t, y, z, u, weights):
        """Terms that add up to zero when values match: (sign, value, d/dy, d/dz) of each.

        y is the depth at t, and z the depth a time u nearer expiry, where the boundary is b.
        Side -1 is the equation as it stands. Side +1 is its complement, by put-call parity:

            call(B(tau), tau) = integral_0^tau E[exp(-r u) (r - q S_u); S_u > b] du

        Splitting r - q S into (r - q b) - q (S - b) leaves each term with one sign.
        """
        r, q = self.r, self.q
        tau, log_b = self.maturity * np.exp(t), self.log_limit - y
        s = side * self.vol * np.sqrt(tau)
        excess, mass, _ = _excess((log_b + self.drift * tau) / s, s)
        discount = np.exp(-r * tau)
        terms = [(side, discount * excess, -discount * (excess + mass), 0.0)]
        if side < 0:
            terms.append((1, -np.expm1(log_b), np.exp(log_b), 0.0))

        def total(integrand):
            return integrand.sum(axis=(1, 2))

        s = side * self.vol * np.sqrt(u)
        excess, mass, density = _excess((z - y[:, None, None] + self.drift * u) / s, s)
        weights = weights * np.exp(-r * u)
        paid = weights * q * np.exp(self.log_limit - z)
        gain = weights * (max(r - q, 0) - min(r, q) * np.expm1(-z)) if q > 0 else weights * r - paid
        kernel = gain * density / s
        return [
            *terms,
            (-1, -total(gain * mass), total(kernel), -kernel - paid * mass),
            (side * q, total(paid * excess), -total(paid * (excess + mass)), paid * mass),
        ]

    def _start(self):
        """A t too early to weigh in the price, and well before y leaves its square-root growth.

        It leaves when the drift outruns the volatility, and bends when the stock can first
        diffuse from B(0) = r/q to the strike.
        """
        root_time = math.sqrt(self.maturity)
        if self.drift:
            root_time = min(root_time, self.vol / abs(self.drift))
        if self.log_limit:
            root_time = min(root_time, -self.log_limit / (10 * self.vol))
        start = self.resolution.start
        return min(start, math.log(root_time**2 / self.maturity) + 0.4 * start)

    def _first_depth(self):
        """y at the start, taking it to grow as sqrt(tau) until then. That error is soon lost."""
        t = self.edges[1:]

        def mismatch(log_y):
            y = math.exp(log_y)
            earlier, u, weights = self._panels(t, self._cuts(t[0], y))
            side, z = self._side(t[0], y), y * np.exp((earlier - t[0]) / 2)
            values = [term[1][0] for term in self._terms(side, t, np.array([y]), z, u, weights)]
            return side * sum(values) / sum(map(abs, values))

        log_spread = math.log(self.vol) + (math.log(self.maturity) + t[0]) / 2
        return math.exp(brentq(mismatch, log_spread - 30, log_spread + 3.5, xtol=1e-9))

    def _solve_piece(self, right, slope, tolerance):
        """The series of the next piece, by Newton on ln(positive terms / negative), or None."""
        degree, left = self.resolution.degree, self.edges[-1]
        nodes, to_series = _lobatto(degree)
        t = left + (right - left) * (1 + nodes[1:]) / 2
        scale, log = self.depth_at(left), slope * (t - left)
        side = self._side(right, scale * math.exp(log[-1]))
        earlier, u, weights = self._panels(t, self._cuts(right, scale * math.exp(log[-1])))
        z = self.depth(earlier)
        inside = earlier.mean(axis=-1) > left
        first_panels = np.cumsum(inside.sum(axis=1)) - inside.sum(axis=1)
        x = 2 * (earlier[inside] - left) / (right - left) - 1
        basis = chebyshev.chebvander(x, degree) @ to_series[:, 1:]
        for _ in range(14):
            y = scale * np.exp(log)
            z[inside] = scale * np.exp(basis @ log)
            terms = self._terms(side, t, y, z, u, weights)
            plus = sum(value for sign, value, _, _ in terms if sign > 0)
            minus = -sum(value for sign, value, _, _ in terms if sign <= 0)
            by_y = by_z = 0.0
            for sign, _, d_y, d_z in terms:
                size = plus if sign > 0 else minus
                by_y, by_z = by_y + d_y / size, by_z + d_z / size[:, None, None]
            by_panel = np.einsum("pg,pgn->pn", (by_z * z)[inside], basis)
            jacobian = np.diag(by_y * y) + np.add.reduceat(by_panel, first_panels)
            step = np.linalg.solve(jacobian, np.log(minus / plus))
            length = np.abs(step).max()
            if not length < 10:
                return None
            log = log + step * min(1, 0.3 / max(length, 1e-300))
            if length < 1e-3 * math.sqrt(tolerance):
                return to_series[:, 1:] @ log
        return None

    def _tolerance(self, left, right):
        """The tail allowed on a piece.

        Its error weighs in the price by its share of the maturity. A negative yield swells the
        terms and their rounding, which can be allowed for where the boundary is low. Early pieces
        weigh nothing, but once clear of the rough start they must be good enough to build on.
        """
        swell = min(max(-self.q, 0) * self.maturity * math.exp(right), self.depth_at(left))
        for_price = self.resolution.tail * math.exp(swell - right) * WIDEST / (right - left)
        return min(for_price, max(1e-7, 1e-2 * math.exp(self.edges[1] - left)))

    def _march(self):
        """Add pieces up to maturity.

        After an error in the earlier boundary, the equation can have a fast-growing mode that
        narrow pieces follow and wide ones damp. So the rough start is left on a wide piece.
        """
        width, slope = WIDEST, 0.5
        while (left := self.edges[-1]) < 0:
            right = left + width if left + 1.2 * width < 0 else 0.0
            tolerance = self._tolerance(left, right)
            with np.errstate(all="ignore"):  # a step that diverges is caught as NaN
                series = self._solve_piece(right, slope, tolerance)
            tail = math.inf if series is None else np.abs(series[-2:]).max()
            if tail > tolerance:
                width = (right - left) / 2
                if width < NARROWEST:
                    raise ArithmeticError(f"no piece fits at t = {left}: its tail is {tail}")
                continue
            self.scales = np.append(self.scales, self.depth_at(left))
            self.edges = np.append(self.edges, right)
            self.series = np.vstack([self.series, series])
            chord = 2 * series[1::2].sum() / (right - left)
            tangent = 2 * chebyshev.chebder(series).sum() / (right - left)
            slope = min(max(tangent, 0.0), 1.5 * abs(chord))
            width = min(WIDEST, width * (1.6 if tail < tolerance / 30 else 1.0))

    def _crossing_cuts(self, log_spot):
        """Cuts in w round the step where the drift carries the spot onto the boundary."""

        def gap(u):
            t = math.log(max(1 - u / self.maturity, 1e-300))
            return log_spot - self.log_limit + self.depth_at(t) + self.drift * u

        if self.drift >= 0 or gap(0.0) <= 0 or gap(self.maturity) >= 0:
            return np.empty(0)
        crossing = brentq(gap, 0, self.maturity, xtol=1e-18)
        u = crossing + self.vol * math.sqrt(crossing) / self.drift * np.arange(-12, 13, 1.5)
        return np.sqrt(-np.log1p(-u[(u > 0) & (u < self.maturity)] / self.maturity))

    def premium(self, spot):
        """The early exercise premium; at or below the boundary, intrinsic less European."""
        log_spot = math.log(spot)
        cuts = np.append(0.5 ** np.arange(-2, 32, 0.5), self._crossing_cuts(log_spot))
        earlier, u, weights = self._panels(np.zeros(1), cuts)
        s = self.vol * np.sqrt(u)
        d = (log_spot - self.log_limit + self.depth(earlier) + self.drift * u) / s
        interest = self.r * np.exp(-self.r * u) * ndtr(-d)
        dividends = self.q * spot * np.exp(-self.q * u) * ndtr(-d - s)
        return float((weights * (interest - dividends)).sum())


def _log_limit(r, q):
    """ln B(0)."""
    return -math.log1p((q - r) / r) if q > r else 0.0


def european_put(spot, maturity, r, q, vol):
    """With strike 1."""
    s = vol * math.sqrt(maturity)
    d = (math.log(spot) + (r - q) * maturity) / s - s / 2
    return float(math.exp(-r * maturity) * ndtr(-d) - spot * math.exp(-q * maturity) * ndtr(-d - s))


def _certain_put(spot, maturity, r, q):
    """With strike 1 and a known path: the best of now, maturity and the turning point."""
    times = [0.0, maturity]
    if spot > 0 and r * q > 0 and r != q:
        times.append(min(max(math.log(q * spot / r) / (q - r), 0.0), maturity))
    return max(0.0, *(math.exp(-r * t) - spot * math.exp(-q * t) for t in times))


@cache
def _boundary(maturity, r, q, vol, resolution):
    return Boundary(maturity, r, q, vol, resolution)


def _put(spot, maturity, r, q, vol, resolution):
    """The value and critical price of a put with strike 1."""
    if q < r < 0:
        raise ValueError("this contract has two exercise boundaries")
    early = r > 0 or q < r
    if vol == 0 or maturity == 0:
        return _certain_put(spot, maturity, r, q), math.exp(_log_limit(r, q)) if early else 0.0
    boundary = _boundary(maturity, r, q, vol, resolution) if early else None
    critical = boundary.critical if early else 0.0
    if spot == math.inf:
        return 0.0, critical
    if spot <= critical:
        return (1 - spot if early else math.exp(-r * maturity)), critical
    premium = boundary.premium(spot) if early else 0.0
    return european_put(spot, maturity, r, q, vol) + premium, critical


def american(kind, *, spot, strike, maturity, rate, vol, dividend_yield=0.0):
    """Price one contract. Boundaries are kept, so further spots and strikes are cheap."""
    if kind == "put":
        unit, market = strike, (spot / strike, maturity, rate, dividend_yield, vol)
    elif kind == "call":
        unit, market = (
            spot,
            (strike / spot if spot else math.inf, maturity, dividend_yield, rate, vol),
        )
    else:
        raise ValueError(f"kind is {kind!r}, not 'call' or 'put'")
    (rough, rough_critical), (value, critical) = _put(*market, COARSE), _put(*market, FINE)
    error = unit * abs(value - rough) + ROUNDING * max(spot, strike, unit * value / 4)
    if critical == 0:
        return Result(unit * value, error, 0.0 if kind == "put" else math.inf, 0.0)
    relative = abs(rough_critical / critical - 1) + ROUNDING
    critical = strike * critical if kind == "put" else strike / critical
    return Result(unit * value, error, critical, relative * critical)
