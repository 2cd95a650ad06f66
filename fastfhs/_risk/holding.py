"""The three ways from daily scenarios to those of a holding period."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.arguments import one_of, whole_number
from .._base.errors import InputError
from .._data.returns import Axes
from .._kernels.compiler.jit import Floats
from .._kernels.filters.dynamics import TERMS
from .._kernels.scenarios.holding import overlapping_sums, path_sums
from .._runtime.memory import require_memory
from .._runtime.threads import block_size, run_blocks

METHODS = ("overlap", "sqrt", "paths")
PATHS = 5000


@dataclass(frozen=True)
class Period:
    horizon: int
    method: str = "overlap"
    n_paths: int = PATHS
    seed: int = 0

    def __post_init__(self) -> None:
        whole_number("horizon", self.horizon, 1)
        one_of("method", self.method, METHODS)
        whole_number("n_paths", self.n_paths, 1)
        whole_number("seed", self.seed, 0)

    def count(self, days: int) -> int:
        """How many scenarios come of so many daily ones."""
        if self.horizon == 1 or self.method == "sqrt":
            return days
        if self.method == "paths":
            return int(self.n_paths)
        if days < self.horizon:
            raise InputError(
                f"A window of {days:,} days has no run of {self.horizon:,}. "
                "Use a longer window, or the method 'sqrt' or 'paths'."
            )
        return days - int(self.horizon) + 1

    def axes(self, daily: Axes) -> Axes:
        """A run of days is labelled by its last, and a path by its number."""
        count, dates = self.count(daily.days), daily.dates
        if dates is not None:
            dates = pd.RangeIndex(count, name="path") if self.method == "paths" else dates[-count:]
        return replace(daily, days=count, dates=dates)

    def weights(self, daily: Floats | None) -> Floats | None:
        """A run of days has the weight of its last. Paths are drawn by weight instead."""
        if daily is None or self.method == "paths":
            return None
        kept = daily[-self.count(len(daily)) :]
        return np.asarray(kept / kept.sum())

    def apply(
        self,
        daily: Floats,
        threads: int,
        dynamics: Floats | None = None,
        weights: Floats | None = None,
    ) -> Floats:
        """Series x days become series x scenarios. Only paths use `dynamics` and `weights`."""
        if self.method == "sqrt":
            return daily * math.sqrt(self.horizon)
        days = daily.shape[1]
        require_memory(
            (len(daily) + 2 * self.horizon) * self.count(days),
            f"{self.count(days):,} scenarios of {len(daily):,} series",
            "Use fewer paths.",
        )
        out = np.empty((len(daily), self.count(days)))
        draws = self._draws(days, weights) if self.method == "paths" else None

        def task(rows: slice) -> None:
            block = np.ascontiguousarray(daily[rows])
            if draws is None:
                overlapping_sums(block, out[rows])
            else:
                terms = np.empty((0, TERMS)) if dynamics is None else dynamics[rows]
                path_sums(block, terms, draws, int(self.horizon), out[rows])

        run_blocks(task, len(out), block_size(out.shape[1] * self.horizon), threads)
        return out

    def _draws(self, days: int, weights: Floats | None) -> NDArray[np.int32]:
        uniform = _uniform(int(self.seed), int(self.n_paths * self.horizon))
        drawn = uniform * days if weights is None else np.cumsum(weights).searchsorted(uniform)
        return np.asarray(np.minimum(drawn, days - 1), np.int32)


@functools.lru_cache(maxsize=2)
def _uniform(seed: int, count: int) -> Floats:
    """The same for every series, so that a path takes whole days."""
    return np.random.default_rng(seed).random(count)
