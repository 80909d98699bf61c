"""The expressions behind `capped`: each claim on the cap in a textbook form and a safe one."""

from typing import Any

import sympy as sp

from snell_spec import Phi, mills, named, phi, reals, where
from snell_spec.market import between
from snell_spec.model import B, K, S, T, carry, q, r, u, vol

L, g = reals("cap growth")

# The logarithm of spot / cap, and its drift.
distance = named("distance", sp.log(L / S))
drift = named("drift", carry - g - vol**2 / 2)


def grown_cap(time: sp.Expr) -> sp.Expr:
    return named("last_cap", L * sp.exp(g * time))


def _root(rate: sp.Expr, towards: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The source's f, and the power at which a perpetual claim on the cap falls with distance."""
    # For the growing part of the payoff, the same square is regrouped so that it cannot cancel.
    lean, income = (drift, r) if rate == r else (drift + vol**2, q)
    root = named("root", sp.sqrt(lean**2 + 2 * income * vol**2))
    top = where(towards > 0, -2 * rate, towards - root)
    return root, named("power", top / where(towards > 0, towards + root, vol**2))


def _touch(rate: sp.Expr, side: int, safe: bool) -> sp.Expr:
    """The value of 1 paid on reaching the cap by maturity, from below (side 1) or above."""
    gap, towards, deviation = side * distance, side * drift, named("deviation", vol * sp.sqrt(T))
    root, power = _root(rate, towards)
    near, far = (root * T - gap) / deviation, (root * T + gap) / deviation
    if safe:
        image = sp.exp(-rate * T) * phi((gap - towards * T) / deviation) * mills(far)
        return sp.exp(gap * power) * Phi(near) + image
    low, high = ((towards + sign * root) / vol**2 for sign in (-1, 1))
    return sp.exp(gap * low) * Phi(near) + sp.exp(gap * high) * Phi(-far)


def _touch_slope(rate: sp.Expr, side: int) -> sp.Expr:
    """The derivative of `_touch` in the gap, on the cap."""
    root, power = _root(rate, side * drift)
    reach = named("reach", root * sp.sqrt(T) / vol)
    return power + 2 * (reach * Phi(-reach) - phi(reach)) / (vol * sp.sqrt(T))


def _reflect(margin: Any, time: sp.Expr, tilt: int, side: int) -> tuple[sp.Expr, ...]:
    """The reflection principle, for ending more than `margin` from the cap in logarithm.

    Gives the normal scores of the paths and of their images, the images' weight, and their
    weighted chance in a form for a drift towards the cap. With `tilt` 1 the stock is the numeraire.
    """
    gap, towards = side * distance, side * drift
    deviation = named("deviation", vol * sp.sqrt(time))
    direct = named("direct", (gap - margin - towards * time) / deviation) - tilt * deviation
    mirror = named("mirror", (gap + margin + towards * time) / deviation) + tilt * deviation
    small = phi(direct) * sp.exp(-2 * margin * gap / deviation**2) * mills(mirror)
    return direct, mirror, sp.exp(2 * gap * (towards / vol**2 + tilt)), small


def _survival(margin: Any, time: sp.Expr, tilt: int, side: int, safe: bool) -> sp.Expr:
    """The chance of never reaching the cap, and ending more than `margin` from it in logarithm."""
    direct, mirror, weight, small = _reflect(margin, time, tilt, side)
    image = weight * Phi(-mirror)
    return Phi(direct) - (where(side * drift > 0, small, image) if safe else image)


def _survival_slope(margin: Any, time: sp.Expr, tilt: int, side: int) -> sp.Expr:
    """The derivative of `_survival` in the gap, on the cap."""
    deviation = named("deviation", vol * sp.sqrt(time))
    mirror = named("mirror", (margin + side * drift * time) / deviation) + tilt * deviation
    return 2 * phi(mirror) / deviation - 2 * (side * drift / vol**2 + tilt) * Phi(-mirror)


def _band(shares: Any, cash: sp.Expr, level: sp.Expr, time: sp.Expr, chance: Any) -> sp.Expr:
    """Shares less cash, paid if the spot ends above the level and has never reached the cap."""
    margin = named("margin", sp.log(L / level) + g * time)
    stock, bond = (chance(margin, time, tilt) for tilt in (1, 0))
    return shares * sp.exp(-q * time) * stock - cash * sp.exp(-r * time) * bond


def _forms(safe: bool) -> dict[str, sp.Expr]:
    def chance(margin: sp.Expr, time: sp.Expr, tilt: int) -> sp.Expr:
        if not safe:
            return _survival(0, time, tilt, 1, False) - _survival(margin, time, tilt, 1, False)
        high, near, weight, small = _reflect(0, time, tilt, 1)
        low, far, _, smaller = _reflect(margin, time, tilt, 1)
        images = where(drift > 0, small - smaller, weight * between(near, far))
        return named("chance", between(low, high) - images)

    return {
        "rebate": L * _touch(r - g, 1, safe) - K * _touch(r, 1, safe),
        "knock_out": _band(S, K, K, T, chance),
        "premium_integrand": _band(q * S, r * K, B, u, chance),
        "above": L * _touch(r - g, -1, safe)
        - K * _touch(r, -1, safe)
        + (grown_cap(T) - K) * sp.exp(-r * T) * _survival(0, T, 0, -1, safe),
    }


def _band_slope(margin: sp.Expr, time: sp.Expr, tilt: int) -> sp.Expr:
    """The derivative in the gap, on the cap, of the chance of ending within `margin` of it."""
    deviation = named("deviation", vol * sp.sqrt(time))
    low, high = (
        named("mirror", (end + drift * time) / deviation) + tilt * deviation for end in (0, margin)
    )
    return 2 * (phi(low) - phi(high)) / deviation - 2 * (drift / vol**2 + tilt) * between(low, high)


TEXTBOOK, SAFE = _forms(False), _forms(True)
SLOPES = {
    "rebate": K * _touch_slope(r, 1) - L * _touch_slope(r - g, 1),
    "knock_out": -_band(L, K, K, T, _band_slope),
    "premium_integrand": -_band(q * L, r * K, B, u, _band_slope),
    "above": L * _touch_slope(r - g, -1)
    - K * _touch_slope(r, -1)
    + (grown_cap(T) - K) * sp.exp(-r * T) * _survival_slope(0, T, 0, -1),
}
