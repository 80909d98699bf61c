"""How a call finds a kernel's code: in memory, on disk, or from the compiler."""

import contextlib
import dataclasses
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core import sigutils
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from snell._compiled import compiler, processors
from snell._compiled.cache import Shelf

Signature = tuple[Any, ...]


@dataclasses.dataclass
class Build:
    """A run of `snell compile`: its processor, and where each kernel called so far is stored."""

    cpu: str
    files: dict[tuple["Kernel", Signature], Path | None] = dataclasses.field(default_factory=dict)


#: While this is set, every kernel that is called is wanted on disk, for that processor alone.
ahead_of_time: Build | None = None


class Kernel(CPUDispatcher):
    """A function that Python calls. Once its code is loaded, a call runs nothing in this class."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.shelf = Shelf(function)
        self.address = function.__module__, function.__qualname__
        # Symbols are named after the function, and code from other sources must not share them.
        function.__qualname__ += f"_{self.shelf.digest}"
        super().__init__(function, locals={}, targetoptions=options)
        compiler.KERNELS[self.address] = self

    def ready(self, *arguments: Any) -> bool:
        """Whether a call with these arguments needs no compiling: its code is loaded or on disk."""
        signature = tuple(map(self.typeof_pyval, arguments))
        return signature in self.overloads or any(self._stored(signature))

    def compile(self, sig: Any) -> Any:
        """Numba calls this for a signature that is not loaded yet."""
        if global_compiler_lock.is_locked():  # by this thread, which is compiling a caller
            return super().compile(sig)
        signature = tuple(sigutils.normalize_signature(sig)[0])
        if not self._load_stored(signature):
            with compiler.turn() as check:
                if not self._load_stored(signature):  # Another thread may have built it meanwhile.
                    self._build(signature, check)
        return self.overloads[signature].entry_point

    def _stored(self, signature: Signature) -> Iterator[tuple[Path, bytes]]:
        for cpu in [ahead_of_time.cpu] if ahead_of_time else processors.runnable():
            yield from self.shelf.copies(signature, processors.identity(cpu))

    def _load_stored(self, signature: Signature) -> bool:
        if signature in self.overloads:
            return True
        for path, code in self._stored(signature):
            if self._load(signature, code):
                self._record(signature, path)
                return True
        return False

    def _load(self, signature: Signature, code: bytes) -> bool:
        with _ctrl_c_deferred(), global_compiler_lock:
            if signature not in self.overloads:
                self.targetctx.refresh()
                try:
                    result = CompileResult._rebuild(self.targetctx, *pickle.loads(code))
                except Exception:  # Sound, yet of no use here: it is built again.
                    return False
                self.targetctx.insert_user_function(
                    result.entry_point, result.fndesc, [result.library]
                )
                self.add_overload(result)
        return True

    def _build(self, signature: Signature, check: Callable[[], None]) -> None:
        wanted = cpu = ahead_of_time.cpu if ahead_of_time else processors.NATIVE
        name = ".".join(self.address).removeprefix("snell.").removeprefix("_engines.")
        with compiler.progress(name) as advance:

            def waiting(done: int) -> None:
                check()
                advance(done)

            code = None
            if self.shelf.usable and self.address[0] != "__main__":
                code = compiler.build((*self.address, self.shelf.digest, signature), cpu, waiting)
            if not (code and self._load(signature, code)):
                with _ctrl_c_deferred(), global_compiler_lock:
                    super().compile(signature)
                    cpu, code = processors.NATIVE, compiler.freeze(self.overloads[signature])
        path = self.shelf.save(signature, processors.identity(cpu), code) if code else None
        if code and self.shelf.usable and not path:
            compiler.say(
                f"snell: cannot write to {self.shelf.folders()[0]}, so the next run will compile"
                " again; set NUMBA_CACHE_DIR to a folder with room\n"
            )
        self._record(signature, path if cpu == wanted else None)

    def _record(self, signature: Signature, path: Path | None) -> None:
        if ahead_of_time:
            ahead_of_time.files[self, signature] = path


@contextlib.contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Hold Ctrl-C until the end: raised inside one of LLVM's callbacks, it would be lost."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *received: held.append(received))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])
