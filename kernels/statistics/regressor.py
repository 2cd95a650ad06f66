"""One series of VaR or P&L, made ready for a regression."""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, helper
from .breaches import SKIPPED

_ROUNDING: Final = 1e-12


@helper
def close_up(values: Floats, flags: NDArray[np.uint8], out: Floats) -> int:
    """Copy the days that are not skipped, and count them."""
    count = 0
    for day in range(len(values)):
        if flags[day] != SKIPPED:
            out[count] = values[day]
            count += 1
    return count


@helper
def standardize(x: Floats) -> tuple[float, float]:
    """Give `x` mean zero and mean square one; return its former mean and deviation.

    Values that differ by rounding alone are a constant: they become zeros, of deviation zero.
    """
    low, high, mean = x[0], x[0], 0.0
    for value in x:
        low, high, mean = min(low, value), max(high, value), mean + (value - x[0])
    mean = x[0] + mean / len(x)
    if high - low <= _ROUNDING * abs(mean):
        x[:] = 0.0
        return mean, 0.0
    squares, shrink = 0.0, 1 / (high - low)  # so that no square overflows
    for value in x:
        squares += ((value - mean) * shrink) ** 2
    deviation = (high - low) * math.sqrt(squares / len(x))
    for i in range(len(x)):
        x[i] = (x[i] - mean) / deviation
    return mean, deviation
