"""Spares a small job the wait for the compiler, by interpreting a kernel that is not yet built.

Each such kernel has an allowance of CPU time in each process. A call that is not expected to fit in
what is left of it compiles the kernel. So does one that overruns it, which then starts again.
"""

import contextlib
import functools
import inspect
import os
import time
from collections.abc import Callable
from typing import Any, TypeVar

from snell._compiled import compiler, dispatch
from snell._errors import InputError

_Kernel = TypeVar("_Kernel")
_MODES = ("auto", "compiled", "interpreted")
_QUIET_SECONDS = 2.0  # of one kernel's allowance, before the user is told what takes the time


def _mode() -> str:
    mode = os.environ.get("SNELL_KERNELS") or "auto"
    if mode not in _MODES:
        raise InputError(f"SNELL_KERNELS must be one of {', '.join(_MODES)}, not {mode!r}")
    return mode


def interpret(kernel: Any, *arguments: Any, check: Callable[[], None] | None = None) -> Any:
    """`interpreter.run`, loaded on first use."""
    from snell._compiled import interpreter

    return interpreter.run(kernel, *arguments, check=check)


def always_interpreted(function: Any) -> Any:
    """What the decorators return under `NUMBA_DISABLE_JIT`."""
    wrapper: Any = functools.wraps(function)(lambda *arguments: interpret(function, *arguments))
    wrapper.py_func = function
    return wrapper


class _Allowance:
    """Stands in for the method that Numba calls when it has no code loaded for some arguments.

    A call that does find its code therefore costs nothing more.
    """

    def __init__(self, kernel: Any, options: str, each: float, seconds: float) -> None:
        self.kernel, self.build = kernel, kernel._compile_for_args
        self.place = [*inspect.signature(kernel.py_func).parameters].index(options)
        self.each, self.left, self.quiet_until = each, seconds, seconds - _QUIET_SECONDS

    def __call__(self, *arguments: Any) -> Any:
        mode = "compiled" if dispatch.ahead_of_time else _mode()
        options = arguments[self.place]
        if mode == "interpreted":
            return functools.partial(interpret, self.kernel)
        count = len(options) if hasattr(options, "__len__") else options
        small = mode == "auto" and self.each * count < self.left
        if small and not self.kernel.ready(*arguments):
            return self._attempt
        return self.build(*arguments)

    def _attempt(self, *arguments: Any) -> Any:
        # Threads take turns, since they share the allowance and interpreters share the GIL. When
        # time is up, or at something that has no twin, the compiled kernel has the last word.
        with compiler.turn() as check_ctrl_c, contextlib.suppress(Exception):
            deadline = time.thread_time() + self.left

            def check() -> None:
                check_ctrl_c()
                left = deadline - time.thread_time()
                if left <= 0.0:
                    raise TimeoutError
                if left < self.quiet_until:
                    self.quiet_until = 0.0
                    compiler.say(
                        "snell: interpreting a small job; `snell compile` makes this faster\n"
                    )

            try:
                check()
                return interpret(self.kernel, *arguments, check=check)
            finally:
                self.left = deadline - time.thread_time()
        self.build(*arguments)
        return self.kernel(*arguments)


def interpreted_if_small(options: str, each: float, seconds: float) -> Callable[[_Kernel], _Kernel]:
    """Let a `kernel` be interpreted for `seconds` in all: less than it takes to compile.

    The parameter named `options` is their number, or has that length. `each` is the usual time to
    interpret one.
    """

    def allow(kernel: Any) -> Any:
        if isinstance(kernel, dispatch.Kernel):  # or else `NUMBA_DISABLE_JIT` is set
            kernel._compile_for_args = _Allowance(kernel, options, each, seconds)
        return kernel

    return allow
