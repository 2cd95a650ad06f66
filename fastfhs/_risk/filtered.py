"""What a volatility filter makes of some series."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._kernels.dynamics import LEAST, VARIANCE
from .._kernels.jit import Floats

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
