"""The processors that a kernel can be built for."""

import functools

from numba.core.registry import cpu_target

NATIVE = "native"
_V2 = {"cx16", "sahf", "popcnt", "sse3", "ssse3", "sse4.1", "sse4.2"}
_V3 = _V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
_V4 = _V3 | {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"}
#: The portable levels, fastest first, and the features that each needs (x86-64 psABI).
_LEVELS = {"x86-64-v4": _V4, "x86-64-v3": _V3, "x86-64-v2": _V2, "generic": set()}


@functools.cache
def _host() -> tuple[str, str, str]:
    """The platform, the processor's name, and its features."""
    return cpu_target.target_context.codegen().magic_tuple()


def runnable() -> list[str]:
    """What this processor can run, fastest first."""
    features = {feature[1:] for feature in _host()[2].split(",") if feature.startswith("+")}
    return [NATIVE, *(level for level, needs in _LEVELS.items() if needs <= features)]


def identity(cpu: str) -> str:
    """Equal on two machines only if code built for `cpu` on one is right for the other."""
    return " ".join(_host() if cpu == NATIVE else (_host()[0], cpu))


def environment(cpu: str) -> dict[str, str]:
    """What makes a new process compile for `cpu`."""
    name, features = _host()[1:] if cpu == NATIVE else (cpu, "")
    return {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features}
