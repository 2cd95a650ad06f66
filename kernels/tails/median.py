"""The median, by counting instead of sorting."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..arrays.vectors import HIT_BITS, gather
from ..compiler.jit import Floats, helper
from ..compiler.simd import LANES, below, load, padded, splat, total, where_below
from .sort import sort

_FEW: Final = 2 * LANES
_TRIES: Final = 8


@helper
def median(
    values: Floats, count: int, guess: float, spread: float, few: Floats, hits: NDArray[np.int64]
) -> float:
    """The median of `count` finite values, followed by infinities up to a whole vector.

    Counting the values under a threshold is one fast pass. A few such passes, started at `guess`
    and steered by the counts, bracket the middle so closely that only a few values need sorting.
    `spread` is about the range that would hold all values at their density near the middle. Poor
    hints and ties cost time, never accuracy. `few` and `hits` are working memory.
    """
    lower, upper = (count - 1) // 2, count // 2
    low, high, under_low, under_high = -np.inf, np.inf, 0, count
    for attempt in range(_TRIES):
        under = _count_under(values, count, guess)
        if under_low <= under <= lower:
            low, under_low = guess, under
        elif upper < under <= under_high:
            high, under_high = guess, under
        if under_high - under_low <= _FEW:
            break
        aim = lower - 3 if lower - under_low > under_high - upper else upper + 4
        if np.isfinite(high - low):
            guess = low + (high - low) * (aim - under_low) / (under_high - under_low)
        else:
            guess += (aim - under) * (1 + attempt) * spread / count

    found = 0
    for i in range(0, padded(count), LANES):
        x = load(values, i)
        mask = below(x, splat(high)) & ~below(x, splat(low))
        hits[found] = i << HIT_BITS | mask
        found += mask != 0
    sort(few, gather(values, hits[:found], few))
    return float(0.5 * (few[lower - under_low] + few[upper - under_low]))


@helper
def _count_under(values: Floats, count: int, threshold: float) -> int:
    under, limit = splat(0.0), splat(threshold)
    for i in range(0, padded(count), LANES):
        under += where_below(load(values, i), limit, splat(1.0), splat(0.0))
    return int(total(under))
