"""``snell compile``: build every kernel ahead of time."""

import importlib
import os
import pkgutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

import snell
from snell._errors import InputError

if TYPE_CHECKING:
    from snell._compiled.dispatch import Build


def compile(
    cpu: Annotated[
        str,
        typer.Option(
            help="native, or a level that other machines can run too:"
            " x86-64-v4, x86-64-v3, x86-64-v2 or generic."
        ),
    ] = "native",
) -> None:
    """Build every kernel now, so that no later run waits for the compiler.

    Example: snell compile --cpu x86-64-v3
    """
    import numba

    from snell._compiled import processors

    if numba.config.DISABLE_JIT:
        raise InputError("nothing can be compiled while NUMBA_DISABLE_JIT is set")
    if cpu not in processors.runnable():
        choices = ", ".join(processors.runnable())
        raise InputError(f"--cpu must be one that this machine can run ({choices}), not {cpu!r}")
    with _building(cpu) as build:
        for number, (title, job) in enumerate(_JOBS.items(), 1):
            print(f"[{number}/{len(_JOBS)}] {title}", file=sys.stderr, flush=True)
            job()
            for (kernel, _), path in build.files.items():
                if path is None:
                    raise InputError(f"{'.'.join(kernel.address)} could not be stored for {cpu}")
    built = {kernel.address for kernel, _ in build.files}
    for address in sorted(_every_kernel() - built):
        print(f"warning: {'.'.join(address)} was not built", file=sys.stderr)
    folder = os.path.commonpath([str(path.parent) for path in build.files.values() if path] or [""])
    print(f"{len(built)} kernels for {cpu} are ready under {folder}")


@contextmanager
def _building(cpu: str) -> Iterator["Build"]:
    from snell._compiled import dispatch

    dispatch.ahead_of_time = dispatch.Build(cpu)
    try:
        yield dispatch.ahead_of_time
    finally:
        dispatch.ahead_of_time = None


def _every_kernel() -> set[tuple[str, str]]:
    from snell._compiled.compiler import KERNELS

    for name in ("snell._engines", "snell._classical"):
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            importlib.import_module(module.name)
    return {address for address in KERNELS if address[0].startswith("snell.")}


# A kernel is built for the types that it is called with, so each is reached as a user reaches it.
_MARKET: dict[str, Any] = {"maturity": 1.0, "rate": 0.05, "vol": 0.3}


def _ask(*, tols: tuple[float, ...] = (1e-4,), **terms: Any) -> None:
    """Every answer, for one put and for several."""
    terms = _MARKET | {"strike": 100.0} | terms
    market = {name: value for name, value in terms.items() if name != "vol"}
    for tol in tols:
        for spot in (100.0, [95.0, 100.0, 105.0]):
            prices = snell.price("put", spot=spot, **terms, tol=tol)
            snell.greeks("put", spot=spot, **terms, tol=tol)
            snell.implied_vol("put", price=prices, spot=spot, **market, tol=tol)
    snell.boundary("put", **terms, tol=tols[0]).at([0.0, 0.75])


def _plain() -> None:
    _ask(tols=(1e-4, 1e-6, 1e-9))


def _negative_rates() -> None:
    _ask(rate=-0.04, dividend_yield=-0.12, vol=0.2)


def _dividends() -> None:
    _ask(dividends=[(0.5, 2.0)], tols=(1e-4, 1e-7))
    snell.price("put", spot=100, strike=100, maturity=1, rate=0.05, vol=0, dividends=[(0.5, 2.0)])


def _proportional() -> None:
    dividends = [snell.Proportional(0.5, 0.02)]
    snell.price("put", spot=100, strike=100, **_MARKET, dividends=dividends, tol=1e-8)


def _grid() -> None:
    _ask(dividends=[snell.Cash(0.5, 2.0, jump=snell.Jump([-0.06, 0.02], [0.25, 0.75]))])


def _claims() -> None:
    claim = snell.claim(
        lambda s, t: abs(s - 100), spot=100, **_MARKET, dividends=[(0.5, 2.0)], tol=1e-4
    )
    claim.hedge([90.0, 110.0], 0.25)
    claim.exercise_region(0.25)


def _bounds() -> None:
    for spot in (100.0, [95.0, 100.0, 105.0]):
        snell.bounds("put", spot=spot, strike=100, **_MARKET)


_JOBS: dict[str, Callable[[], None]] = {
    "plain options": _plain,
    "two boundaries": _negative_rates,
    "cash dividends": _dividends,
    "proportional dividends": _proportional,
    "the grid": _grid,
    "claims": _claims,
    "bounds": _bounds,
}
