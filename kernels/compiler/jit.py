"""The one place that holds Numba's flags, signatures and caching."""

import functools
import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, ParamSpec, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba import types
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numpy.typing import NDArray

from . import cache

P = ParamSpec("P")
R = TypeVar("R")

# A kernel's annotations are its one signature. Inputs are declared read-only, which writable
# arrays satisfy too. "Strided" takes any memory layout; all others are in C order.
Floats = NDArray[np.float64]
Vector = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
Matrix = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
Cube = Annotated[Floats, types.Array(types.float64, 3, "C", readonly=True)]
Strided = Annotated[Floats, types.Array(types.float64, 2, "A", readonly=True)]
Integers = Annotated[NDArray[np.int64], types.Array(types.int64, 1, "C", readonly=True)]
Codes = Annotated[NDArray[np.int32], types.Array(types.int32, 1, "C", readonly=True)]
Flags = Annotated[NDArray[np.uint8], types.Array(types.uint8, 2, "C", readonly=True)]
OutVector = Annotated[Floats, types.Array(types.float64, 1, "C")]
OutMatrix = Annotated[Floats, types.Array(types.float64, 2, "C")]
OutCube = Annotated[Floats, types.Array(types.float64, 3, "C")]
OutStrided = Annotated[Floats, types.Array(types.float64, 2, "A")]
OutIntegers = Annotated[NDArray[np.int64], types.Array(types.int64, 1, "C")]
OutCodes = Annotated[NDArray[np.int32], types.Array(types.int32, 1, "C")]
OutCounts = Annotated[NDArray[np.int32], types.Array(types.int32, 2, "C")]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}

# No fastmath: vector code is explicit (see simd.py), so the order of every sum is fixed and
# NaN stays detectable. Stating it also stops a helper from inheriting its first caller's flags.
_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}

KERNELS: dict[str, Callable[[], Any]] = {}  # by name, the function that compiles or loads each

# A child forked while another thread compiles would wait for that thread for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a function that only kernels call. It is inlined into them, and cached with them.

    It borrows its arrays and cannot allocate, which spares it an atomic count on each of them.
    """
    compiled = numba.njit(function, no_cpython_wrapper=True, forceinline=True, _nrt=False, **_FLAGS)
    return cast("Callable[P, R]", compiled)


def allocator(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a helper that returns new arrays."""
    return cast("Callable[P, R]", numba.njit(function, no_cpython_wrapper=True, **_FLAGS))


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Mark an entry point: it releases the GIL and is compiled, or loaded, on its first call."""
    compiled: Any = function if numba.config.DISABLE_JIT else None

    def load() -> Any:
        nonlocal compiled
        with global_compiler_lock:
            if compiled is None:
                compiled = _compile(cast("FunctionType", function))
        return compiled

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        result: R = (load() if compiled is None else compiled)(*args, **kwargs)
        return result

    KERNELS[f"{function.__module__}.{function.__name__}"] = load
    return call


def _compile(function: FunctionType) -> Any:
    signature = tuple(
        _SCALARS.get(parameter.annotation) or parameter.annotation.__metadata__[0]
        for parameter in inspect.signature(function).parameters.values()
    )
    dispatcher = numba.njit(**_FLAGS)(function)
    if function.__module__.startswith(__name__.rsplit(".", 2)[0] + "."):  # the digest covers it
        dispatcher._cache = _KernelCache(f"{function.__module__}.{function.__name__}")
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


class _KernelCache:
    """Stands in for Numba's cache on one dispatcher, so that the host's functions keep theirs."""

    cache_path = None

    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        content = _store().read(_processor(), self._name)
        return content and CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses that hold in this process alone
            _store().write(_processor(), self._name, dumps(result._reduce()))


def is_cached(name: str) -> bool:
    """Whether another process would find this kernel compiled."""
    return _store().read(_processor(), name) is not None


@functools.cache
def _store() -> cache.Store:
    return cache.Store(cache.roots(numba.config.CACHE_DIR), _digest())


@functools.cache
def _processor() -> str:
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    return f"{name}-{hashlib.sha256(f'{triple} {features}'.encode()).hexdigest()[:8]}"


@functools.cache
def _digest() -> str:
    """Hash everything but the processor that shapes the machine code."""
    config = numba.config
    settings = (
        numba.__version__,
        llvmlite.__version__,
        np.__version__,
        sys.implementation.cache_tag,
        config.BOUNDSCHECK,
        config.OPT,
    )
    digest = hashlib.sha256(repr(settings).encode())
    folder = Path(__file__).parents[1]
    for source in sorted(folder.rglob("*.py")):
        digest.update(source.relative_to(folder).as_posix().encode() + source.read_bytes())
    return digest.hexdigest()[:16]
