"""Refusing a job that cannot fit, before the system kills the host for trying."""

import contextlib
import os

from .._base.errors import InputError
from . import cgroups

_SURELY_FITS = 1 << 24  # values; below this the limits are not even read


def require_memory(values: float, what: str, remedy: str) -> None:
    """`values` counts doubles."""
    if values > _SURELY_FITS and 8 * values > (limit := memory_limit()):
        raise InputError(
            f"{what} would need about {8e-9 * values:,.1f} GB of memory, and this process may use "
            f"{1e-9 * limit:,.1f} GB. {remedy}"
        )


def memory_limit() -> float:
    """In bytes: the least of the machine's memory, the container's, and the address space."""
    limits = [cgroups.memory_limit()]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
