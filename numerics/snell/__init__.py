"""American options from proved formulas: fast prices with a stated accuracy."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from snell import laws as laws
    from snell._boundary import boundary as boundary
    from snell._bounds import bounds as bounds
    from snell._cap_policy import cap_policy as cap_policy
    from snell._chain.frames import chain as chain
    from snell._claim import claim as claim
    from snell._dividend_formulas.black import black_bound as black_bound
    from snell._dividend_formulas.critical import critical_price as critical_price
    from snell._dividend_formulas.escrowed import roll_geske_whaley as roll_geske_whaley
    from snell._dividend_formulas.interval import no_arbitrage_interval as no_arbitrage_interval
    from snell._dividend_formulas.spot_model import battauz_pratelli as battauz_pratelli
    from snell._dividends import Cash as Cash
    from snell._dividends import DividendRule as DividendRule
    from snell._dividends import Jump as Jump
    from snell._dividends import Proportional as Proportional
    from snell._errors import ConvergenceError as ConvergenceError
    from snell._errors import InputError as InputError
    from snell._features import Bermudan as Bermudan
    from snell._features import Cap as Cap
    from snell._features import Curve as Curve
    from snell._features import Windows as Windows
    from snell._greeks import greeks as greeks
    from snell._implied import implied_vol as implied_vol
    from snell._premium import premium_bounds as premium_bounds
    from snell._pricing import price as price
    from snell._reference.pricing import reference as reference
    from snell._simulation import simulate_capped_call as simulate_capped_call

# Names load on first use: importing is instant, and `snell generate` can mend broken formulas.
_MODULES = {
    "_bounds": ("bounds",),
    "_boundary": ("boundary",),
    "_cap_policy": ("cap_policy",),
    "_chain.frames": ("chain",),
    "_claim": ("claim",),
    "_dividend_formulas.black": ("black_bound",),
    "_dividend_formulas.critical": ("critical_price",),
    "_dividend_formulas.escrowed": ("roll_geske_whaley",),
    "_dividend_formulas.interval": ("no_arbitrage_interval",),
    "_dividend_formulas.spot_model": ("battauz_pratelli",),
    "_dividends": ("Cash", "DividendRule", "Jump", "Proportional"),
    "_features": ("Bermudan", "Cap", "Curve", "Windows"),
    "_greeks": ("greeks",),
    "_errors": ("ConvergenceError", "InputError"),
    "_implied": ("implied_vol",),
    "_premium": ("premium_bounds",),
    "_pricing": ("price",),
    "_reference.pricing": ("reference",),
    "_simulation": ("simulate_capped_call",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted([*_HOMES, "laws"])

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "laws":
            return importlib.import_module("snell.laws")
        if name not in _HOMES:
            raise AttributeError(f"module 'snell' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"snell.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
