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

# The series are stored in groups of LANES, and the groups are scheduled in blocks. Two blocks stay
# in a core's cache while all their pairs are rotated.
_GROUPS_PER_BLOCK = 4


class Panel:
    """The EWMA covariance matrices A_1 ... A_T of some series (days x count), being diagonalised.

    The matrices are never formed, because rotating the series has the same effect. The series are
    scaled so that the mean trace is about one: multiply any OSS by `unit` to undo that.
    """

    def __init__(self, series: Floats, decay: float, seed_days: int, threads: int) -> None:
        days, self._count = series.shape
        seed_days = min(seed_days, days)
        self._days, self._seed_days = days, seed_days
        self._decay, self._threads = float(decay), threads
        trace = float(np.einsum("ij,ij->", series, series)) / self._days or 1.0
        self.unit = trace * trace
        groups = 2 * -(-self._count // (2 * LANES))
        # A group's rows are the days that start the average, then all days, then the rotation.
        self._values = aligned_empty(groups, seed_days + days + self._count, LANES)
        for group, rows in enumerate(self._values):
            part = series[:, group * LANES : (group + 1) * LANES]
            copy_matrix(part[:seed_days] / np.sqrt(seed_days * trace), rows[:seed_days])
            copy_matrix(part * np.sqrt((1 - decay) / trace), rows[seed_days : seed_days + days])
            rows[seed_days + days :] = np.eye(self._count, LANES, -group * LANES)

    def rotation(self) -> Floats:
        """The matrix R of all rotations so far, such that the series are now `series @ R`."""
        rows = self._values[:, self._seed_days + self._days :]
        return rows.transpose(1, 0, 2).reshape(self._count, -1)[:, : self._count]

    def oss_by_day(self) -> Floats:
        """The off-diagonal sum of squares of each day's matrix."""
        groups = -(-self._count // LANES)
        size = block_size(self._days * self._count)
        parts = np.zeros((-(-groups // size), self._days, LANES))

        def task(block: slice) -> None:
            for group in range(block.start, block.stop):
                part = parts[block.start // size]
                add_off_diagonals(self._values, group, self._seed_days, self._decay, part)

        run_blocks(task, groups, size, self._threads)
        return np.asarray(2 * parts.sum(axis=0).sum(axis=1))

    def sweep(self) -> float:
        """Rotate every pair of series once, and return the fall in OSS."""
        return sum(map(self._run_stage, schedule(self._count)))

    def _run_stage(self, stage: list[NDArray[np.int64]]) -> float:
        falls = [0.0] * len(stage)

        def task(block: slice) -> None:
            for i in range(block.start, block.stop):
                settings = self._seed_days, self._days, self._decay
                falls[i] = rotate_groups(self._values, stage[i], *settings)

        values = len(stage[0]) * self._values[0].size * LANES
        run_blocks(task, len(stage), block_size(values), self._threads)
        return sum(falls)


@functools.lru_cache(maxsize=8)
def schedule(count: int) -> list[list[NDArray[np.int64]]]:
    """The order in which a sweep over `count` series pairs up their groups.

    The result is a list of stages. The tasks of a stage share no group, so they can run at once,
    and each task is a flat array of pairs of groups. The order depends on `count` alone, so the
    number of threads cannot change the result.
    """
    groups = -(-count // LANES)
    blocks = [
        range(first, min(first + _GROUPS_PER_BLOCK, groups))
        for first in range(0, groups, _GROUPS_PER_BLOCK)
    ]
    within = [
        [(a, a + 1) for a in block[::2]]  # the last partner may be a group of zeros
        + [(a, b) for a, b in itertools.combinations(block, 2) if a ^ 1 != b]  # the other pairs
        for block in blocks
    ]
    between = [
        [list(itertools.product(blocks[a], blocks[b])) for a, b in pairs if b < len(blocks)]
        for pairs in tournament(len(blocks) + len(blocks) % 2)
    ]
    return [[np.ravel(task) for task in stage] for stage in [within, *between] if stage]
