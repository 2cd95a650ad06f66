"""Quantile regression on a constant and one regressor, solved exactly."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, helper
from ..compiler.simd import LANES, below, load, lowest_bit, splat

_CUTS: Final = 200
_ROUNDING: Final = 1e-14


@helper
def quantile_line(
    x: Floats, y: Floats, count: int, quantile: float, keys: Floats, heap: NDArray[np.int64]
) -> tuple[float, float]:
    """The intercept and slope that minimise the quantile loss of the first `count` points.

    Both are standardised and reach to a whole vector, and `x` is not constant. `keys` and `heap`
    are working memory for `count` values.

    At the best intercept for a slope b, the loss is a constant less the sum of the lowest
    quantile x count values of y - b x. That is convex and piecewise linear in b, and one selection
    gives the piece at b. Intersecting a falling with a rising piece, and replacing one of them by
    the piece found there, ends on the lowest corner. Unlike a simplex it cannot stall on ties.
    """
    tail = quantile * count
    _, left_y, left_x = _lowest(x, y, count, tail, 0.0, -1.0, keys, heap)
    _, right_y, right_x = _lowest(x, y, count, tail, 0.0, 1.0, keys, heap)
    intercept = slope = 0.0
    for _ in range(_CUTS):
        slope = (right_y - left_y) / (right_x - left_x)
        intercept, sum_y, sum_x = _lowest(x, y, count, tail, 1.0, slope, keys, heap)
        above = left_y - sum_y + slope * (sum_x - left_x)  # the loss, less its lower bound
        if above <= _ROUNDING * (tail + abs(sum_y) + abs(slope * left_x)):
            break
        if sum_x < 0:
            left_y, left_x = sum_y, sum_x
        else:
            right_y, right_x = sum_y, sum_x
    return intercept, slope


@helper
def _lowest(
    x: Floats,
    y: Floats,
    count: int,
    tail: float,
    scale: float,
    slope: float,
    keys: Floats,
    heap: NDArray[np.int64],
) -> tuple[float, float, float]:
    """Select the `tail` points lowest in scale y - slope x, the last of them in part.

    Return that last value, and their sums of y and x. Most vectors fail one comparison with it.
    """
    size = min(int(tail) + 1, count)
    keys[:size] = np.inf
    for i in range(0, count, LANES):
        mask = below(splat(scale) * load(y, i) - splat(slope) * load(x, i), splat(keys[0]))
        while mask:
            point = i + lowest_bit(mask)
            mask &= mask - 1
            key = scale * y[point] - slope * x[point]
            if point < count and key < keys[0]:
                _replace_top(keys, heap, size, key, point)
    part = tail - (size - 1)
    sum_y, sum_x = part * y[heap[0]], part * x[heap[0]]
    for point in heap[1:size]:
        sum_y, sum_x = sum_y + y[point], sum_x + x[point]
    return keys[0], sum_y, sum_x


@helper
def _replace_top(keys: Floats, heap: NDArray[np.int64], size: int, key: float, point: int) -> None:
    """In a heap with the largest key on top."""
    hole = 0
    while 2 * hole + 1 < size:
        left, right = 2 * hole + 1, min(2 * hole + 2, size - 1)
        child = right if keys[right] > keys[left] else left
        if keys[child] <= key:
            break
        keys[hole], heap[hole], hole = keys[child], heap[child], child
    keys[hole], heap[hole] = key, point
