"""`snell.greeks`: a price with its derivatives, all in one model."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from snell._contracts.contract import read
from snell._contracts.dividends import Dividends
from snell._contracts.features import Bermudan, Cap, Curve, Windows
from snell._contracts.terms import GREEKS
from snell._engines import dispatch


class Greeks(NamedTuple):
    """A price and its derivatives, per unit of each argument: floats, or arrays of one shape."""

    price: Any
    delta: Any  #: in the spot
    gamma: Any  #: the second, in the spot
    theta: Any  #: per year of calendar time, with expiry and every date drawing nearer
    vega: Any  #: in the volatility
    rho: Any  #: in the rate
    dividend_rho: Any  #: in the continuous yield


def greeks(
    kind: str | ArrayLike,
    *,
    spot: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike | Curve,
    vol: ArrayLike | Curve,
    dividend_yield: ArrayLike | Curve = 0.0,
    dividends: Dividends = (),
    dividend_model: str = "spot",
    exercise: str | Windows | Bermudan = "american",
    cap: ArrayLike | Cap | None = None,
    tol: float = 1e-6,
    workers: int | None = None,
) -> Greeks:
    """The price and six Greeks of any contract that `snell.price` takes, with its arguments.

    Each Greek is within `100 * tol` of the truth on its natural scale (see docs/greeks.md). For a
    `Curve`, the derivative is in a parallel shift.

    >>> put = greeks("put", spot=100, strike=100, maturity=1, rate=0.05, vol=0.2)
    >>> round(put.delta, 3), round(put.gamma, 4), round(put.vega, 1)
    (-0.411, 0.023, 37.5)
    """
    batch, contract = read(
        kind,
        spot=spot,
        strike=strike,
        maturity=maturity,
        rate=rate,
        vol=vol,
        dividend_yield=dividend_yield,
        dividends=dividends,
        dividend_model=dividend_model,
        exercise=exercise,
        cap=cap,
        per_option=True,
    )
    batch.check()
    results = np.empty((GREEKS, batch.size))
    batch.raise_first(dispatch.run(dispatch.Answer.GREEKS, batch, contract, tol, workers, results))
    return Greeks(*map(batch.shaped, results))
