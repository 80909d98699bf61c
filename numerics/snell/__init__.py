"""American options from proved formulas: fast prices with a stated accuracy."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from snell._errors import ConvergenceError as ConvergenceError
    from snell._errors import InputError as InputError
    from snell._pricing import price as price

# Names load on first use: importing is instant, and `snell generate` can mend broken formulas.
_MODULES = {
    "_errors": ("ConvergenceError", "InputError"),
    "_pricing": ("price",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'snell' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"snell.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
