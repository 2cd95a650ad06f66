"""Joint diagonalisation of the EWMA covariance matrices of a window of returns."""

import functools
import itertools

import numpy as np
from numpy.typing import NDArray

from ..._kernels.arrays.layout import copy_matrix
from ..._kernels.compiler.jit import Floats
from ..._kernels.compiler.simd import LANES
from ..._kernels.linalg.jacobi_returns import add_off_diagonals, rotate_groups
from ..._runtime.arrays import aligned_empty
from ..._runtime.threads import block_size, run_blocks
from .sweeps import tournament

_BLOCK = 4  # groups of series; two blocks stay in a core's cache while all their pairs meet


class Panel:
    """Series (days x count) that stand for the matrices A_1 ... A_T, and the rotation so far.

    It works on series whose matrices have a mean trace of about one: multiply OSS by `unit`.
    """

    def __init__(self, series: Floats, decay: float, seed_days: int, threads: int) -> None:
        self._days, self._count = series.shape
        self._decay, self._seeds, self._threads = float(decay), min(seed_days, self._days), threads
        trace = float(np.einsum("ij,ij->", series, series)) / self._days or 1.0
        self.unit = trace * trace
        seeds, days = self._seeds, self._days
        groups = 2 * -(-self._count // (2 * LANES))
        self._values = aligned_empty(groups, seeds + days + self._count, LANES)
        for group, rows in enumerate(self._values):
            part = series[:, group * LANES : (group + 1) * LANES]
            copy_matrix(part[:seeds] / np.sqrt(seeds * trace), rows[:seeds])
            copy_matrix(part * np.sqrt((1 - decay) / trace), rows[seeds : seeds + days])
            rows[seeds + days :] = np.eye(self._count, LANES, -group * LANES)

    def rotation(self) -> Floats:
        """R such that the series are now `series @ R`."""
        rows = self._values[:, self._seeds + self._days :]
        return rows.transpose(1, 0, 2).reshape(self._count, -1)[:, : self._count]

    def oss_by_day(self) -> Floats:
        groups = -(-self._count // LANES)
        size = block_size(self._days * self._count)
        parts = np.zeros((-(-groups // size), self._days, LANES))

        def task(block: slice) -> None:
            for group in range(block.start, block.stop):
                part = parts[block.start // size]
                add_off_diagonals(self._values, group, self._seeds, self._decay, part)

        run_blocks(task, groups, size, self._threads)
        return np.asarray(2 * parts.sum(axis=0).sum(axis=1))

    def sweep(self) -> float:
        """Rotate every pair once. Gives the fall in OSS."""
        return sum(map(self._play, schedule(self._count)))

    def _play(self, stage: list[NDArray[np.int64]]) -> float:
        falls = [0.0] * len(stage)

        def task(block: slice) -> None:
            for i in range(block.start, block.stop):
                settings = self._seeds, self._days, self._decay
                falls[i] = rotate_groups(self._values, stage[i], *settings)

        values = len(stage[0]) * self._values[0].size * LANES
        run_blocks(task, len(stage), block_size(values), self._threads)
        return sum(falls)


@functools.lru_cache(maxsize=8)
def schedule(count: int) -> list[list[NDArray[np.int64]]]:
    """Stages of tasks that share no group, each a flat list of the groups that meet.

    It depends on the number of series alone, so the number of threads cannot change the result.
    """
    filled = -(-count // LANES)
    blocks = [range(first, min(first + _BLOCK, filled)) for first in range(0, filled, _BLOCK)]
    within = [
        [(a, a + 1) for a in block[::2]]  # the last partner may be a group of zeros
        + [(a, b) for a, b in itertools.combinations(block, 2) if a ^ 1 != b]
        for block in blocks
    ]
    between = [
        [list(itertools.product(blocks[a], blocks[b])) for a, b in pairs if b < len(blocks)]
        for pairs in tournament(len(blocks) + len(blocks) % 2)
    ]
    return [[np.ravel(task) for task in stage] for stage in [within, *between] if stage]
