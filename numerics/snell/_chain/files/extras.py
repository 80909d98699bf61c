"""Libraries that may not be installed."""

from importlib import import_module
from types import ModuleType

from snell._errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise InputError(f"{purpose} needs {library}: pip install '.[{extra}]'") from None


def has_arrow() -> bool:
    """Whether pyarrow is there to speed up text. Results are the same without it."""
    try:
        import_module("pyarrow.csv")
    except ImportError:
        return False
    return True
