"""What a volatility filter makes of some series."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._data.returns import Returns
from ..._kernels.compiler.jit import Floats
from ..._kernels.filters.dynamics import LEAST, VARIANCE

FALLBACK = (
    "GARCH could not be fitted to {}, so EWMA filters there instead. "
    "Look for constant or stale series, or use a longer window."
)


@dataclass(frozen=True, eq=False)
class Filtered:
    """`values` is days x series in Fortran order, and `dynamics` as in `kernels/dynamics.py`."""

    values: Floats
    dynamics: Floats
    fallbacks: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))

    def volatility(self) -> Floats:
        """That of each series on the next day, to which the values are scaled."""
        return np.sqrt(np.maximum(self.dynamics[:, VARIANCE], self.dynamics[:, LEAST]))


class Volatility(ABC):
    """A filter that rescales each day of a series to the volatility forecast for the next day."""

    @abstractmethod
    def _filter(
        self,
        series: Floats,
        describe: Callable[[int], str],
        threads: int,
        out: Floats | None = None,
    ) -> Filtered:
        """Filter the columns of finite `series` (days x series).

        `out` may be `series` itself. `describe` names a column in a message.
        """

    def _filter_window(self, window: Returns, threads: int) -> Filtered:
        return self._filter(window.values(threads), window.column, threads)


def check_volatility(volatility: object) -> None:
    if not isinstance(volatility, Volatility):
        raise InputError(
            f"volatility must be a filter such as EWMA(decay=0.94), not {volatility!r}."
        )
