"""Compiling ahead of time."""

import importlib
import pkgutil

from .. import _kernels
from .._base.notices import warn
from .._kernels.compiler.jit import KERNELS, is_cached


def warmup() -> None:
    """Compile every kernel now, or load it from the cache, so that no later call waits for that.

    Other processes gain too, through the cache; if none is writable, there is a RuntimeWarning.
    """
    prefix = _kernels.__name__ + "."
    for module in pkgutil.walk_packages(_kernels.__path__, prefix):
        importlib.import_module(module.name)
    loaded = {name: load() for name, load in KERNELS.items() if name.startswith(prefix)}
    if any(hasattr(kernel, "stats") and not is_cached(name) for name, kernel in loaded.items()):
        warn(
            "no-cache",
            "The compiled kernels could not be cached, so every process will compile them again. "
            "Set NUMBA_CACHE_DIR to a folder that can be written.",
            RuntimeWarning,
        )
