"""The families of laws. A family is a module with a list `LAWS`, and a line here."""

from collections.abc import Iterable
from difflib import get_close_matches
from types import MappingProxyType

from snell._errors import InputError
from snell.laws import _contracts, _dividends, _plain
from snell.laws._law import Law

FAMILIES = {"plain": _plain.LAWS, "dividends": _dividends.LAWS, "contracts": _contracts.LAWS}

#: Every law, by name.
LAWS = MappingProxyType({law.name: law for family in FAMILIES.values() for law in family})


def choose(names: str | Iterable[str] | None, *, dividends: bool = False) -> list[Law]:
    """The laws with these names, or these first words, or in these families."""
    if names is None:
        return FAMILIES["plain"] + (FAMILIES["dividends"] if dividends else [])
    chosen: set[str] = set()
    for name in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        if not isinstance(name, str):
            raise InputError(f"laws must be names, not {name!r:.60}")
        word = name.strip().lower().replace("-", "_")
        found = [law.name for law in FAMILIES.get(word, ())]
        found += [each for each in LAWS if f"{each}_".startswith(f"{word}_")]
        if not found:
            near = ", ".join(get_close_matches(word, LAWS) or LAWS)
            raise InputError(f"there is no law {name!r:.60}; try {near}")
        chosen.update(found)
    if not chosen:
        raise InputError("laws is empty: name at least one")
    return [law for name, law in LAWS.items() if name in chosen]
