"""Matrix products on our threads instead of BLAS's own.

Idle OpenBLAS threads spin after a product and take the cores from the kernel that follows. So
BLAS is held to one thread while we use it, and products are cut into blocks like other work.
The limit is process-wide: the first user sets it, and the last restores the host's setting.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ._kernels import low_rank
from ._kernels.jit import Floats
from ._parallel import block_size, run_blocks

_THIN = 12  # up to this rank, a product costs less than the memory traffic around it

_lock = threading.Lock()
_users = 0
_limit: Any = None


@functools.cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    global _users, _limit
    with _lock:
        if not _users:
            _limit = _libraries().limit(limits=1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()


def _release_in_child() -> None:
    global _lock, _users
    if _users:
        _limit.restore_original_limits()
    _lock, _users = threading.Lock(), 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_in_child)


def product(left: Floats, right: Floats, threads: int) -> Floats:
    """`left @ right`."""
    out = np.empty((len(left), right.shape[1]))
    with serial_blas():
        run_blocks(
            lambda rows: np.matmul(left[rows], right, out=out[rows]),
            len(left),
            block_size(len(right), 128),
            threads,
        )
    return out


def add_product(out: Floats, left: Floats, right: Floats, threads: int) -> None:
    """`out += left @ right`, all in C order, without a temporary of the size of `out`."""

    def task(rows: slice) -> None:
        if len(right) <= _THIN:
            low_rank.add_product(left[rows], right, out[rows])
        else:
            out[rows] += product(left[rows], right, 1)

    run_blocks(task, len(out), block_size(out.shape[1], 64), threads)
