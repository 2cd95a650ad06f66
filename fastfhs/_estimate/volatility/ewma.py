"""The exponentially weighted volatility filter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base.arguments import fraction, whole_number
from ..._base.errors import InputError
from ..._base.public import public
from ..._data.returns import Returns
from ..._kernels.arrays.layout import STRIP
from ..._kernels.compiler.jit import Floats
from ..._kernels.filters.dynamics import TERMS
from ..._kernels.filters.ewma import ewma_filter
from ..._kernels.filters.survey import FIGURES
from ..._runtime.arrays import aligned_empty
from ..._runtime.threads import block_size, run_blocks
from .base import Describe, Filtered, Volatility


@public
@dataclass(frozen=True)
class EWMA(Volatility):
    """Exponentially weighted volatility, for a model's `volatility=`.

    v_1 is the mean square of the first `seed_days` returns, and
    v_(t+1) = decay v_t + (1 - decay) x_t^2. With s_t = max(sqrt(v_t), floor x rms), where rms is
    the series' root mean square over the window, return x_t becomes x_t s_(T+1) / s_t.

    The floor bounds what a run of stale prices does to the next real move; `floor=0` is the
    textbook filter. A series of zeros stays zeros.
    """

    decay: float = 0.94
    seed_days: int = 60
    floor: float = 0.1

    def __post_init__(self) -> None:
        fraction("decay", self.decay, one=True)
        whole_number("seed_days", self.seed_days, 1)
        fraction("floor", self.floor, zero=True, one=True)

    def _filter_series(
        self, series: Floats, describe: Describe, threads: int, out: Floats | None
    ) -> Filtered:
        return self._run(series, describe, threads, out, lambda survey: None)

    def _filter_window(self, window: Returns, threads: int) -> Filtered:
        """The kernel surveys each column as it filters it, so the window is read only once."""
        return self._run(window.unchecked, window.column, threads, None, window.accept)

    def _run(
        self,
        series: Floats,
        describe: Describe,
        threads: int,
        out: Floats | None,
        accept: Callable[[Floats], None],
    ) -> Filtered:
        days, count = series.shape
        filtered = aligned_empty(count, days) if out is None else out.T
        survey, dynamics = np.empty((count, FIGURES)), np.empty((count, TERMS))
        settings = float(self.decay), min(int(self.seed_days), days), float(self.floor)
        failures = []

        def task(block: slice) -> None:
            results = filtered[block], survey[block], dynamics[block]
            failure = ewma_filter(series[:, block], *settings, *results)
            if failure >= 0:
                failures.append(block.start + failure)

        run_blocks(task, count, block_size(days, 4 * STRIP), threads)
        accept(survey)
        if failures:
            raise InputError(
                f"Cannot filter {describe(min(failures))}: it moves on a day when its volatility "
                "is zero, or it overflows. Use EWMA(floor=0.1), or correct the data."
            )
        return Filtered(filtered.T, dynamics)
