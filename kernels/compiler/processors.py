"""The processors that kernels are compiled for: this very one, or a whole family."""

import functools
import hashlib
import platform
from typing import Final, NamedTuple

import llvmlite.binding as llvm

from .numba_parts import cpu_target


class Processor(NamedTuple):
    """A processor in LLVM's terms, with features such as "+avx2,+fma"."""

    name: str
    features: str

    @property
    def folder(self) -> str:
        """Its name in the cache."""
        details = f"{llvm.get_process_triple()} {self.features}"
        return f"{self.name}-{hashlib.sha256(details.encode()).hexdigest()[:8]}"


_V2 = "+cx16,+popcnt,+sahf,+sse3,+sse4.1,+sse4.2,+ssse3"
_V3 = f"{_V2},+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe,+xsave"
_V4 = f"{_V3},+avx512bw,+avx512cd,+avx512dq,+avx512f,+avx512vl"
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FEATURES = {"x86-64-v4": _V4, "x86-64-v3": _V3, "x86-64-v2": _V2} if _IS_X86 else {"generic": ""}

# The families of this architecture, fastest first.
FAMILIES: Final = {name: Processor(name, features) for name, features in _FEATURES.items()}
USUAL_FAMILY: Final = "x86-64-v3" if _IS_X86 else "generic"


@functools.cache
def native() -> Processor:
    """What Numba compiles for in this process."""
    _, name, features = cpu_target.target_context.codegen().magic_tuple()
    return Processor(name, features)


@functools.cache
def usable() -> tuple[Processor, ...]:
    """The processors whose code runs here, fastest first."""
    present = set(native().features.split(","))
    families = (
        family
        for family in FAMILIES.values()
        if not family.features or present.issuperset(family.features.split(","))
    )
    return (native(), *families)
