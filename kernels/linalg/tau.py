"""The tau scale of Maronna and Zamar (2002), and the pairwise covariances built on it.

`series` is count x days, each row padded with zeros to whole vectors. A scale is two medians and
two weighted sums, all on one row that stays in the first-level cache.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Matrix, OutMatrix, allocator, helper, kernel
from ..compiler.simd import (
    LANES,
    absolute,
    aligned,
    fma,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
)
from ..tails.median import median

_CONSISTENCY: Final = 0.9247153921761315  # makes it the standard deviation of a normal sample

Workspace = tuple[Floats, NDArray[np.int64]]


@kernel
def tau_scales(series: Matrix, days: int, out: OutMatrix) -> None:
    """Fill `out` (count x 2) with each row's scale and its median absolute deviation."""
    workspace = _workspace(series.shape[1])
    for i in range(len(series)):
        out[i, 0], out[i, 1] = _scale(series[i], series[i], 0.0, days, workspace)


@kernel
def pair_covariances(series: Matrix, days: int, first: int, end: int, out: OutMatrix) -> None:
    """Fill the rows `first:end` of `out`, which stacks square matrices, left of the diagonal.

    Each matrix belongs to the same rows of `series`, and holds Gnanadesikan and Kettenring's
    (scale(x + y)^2 - scale(x - y)^2) / 4.
    """
    workspace = _workspace(series.shape[1])
    for i in range(first, end):
        start = i - i % out.shape[1]
        for j in range(start, i):
            plus = _scale(series[i], series[j], 1.0, days, workspace)[0]
            minus = _scale(series[i], series[j], -1.0, days, workspace)[0]
            out[i, j - start] = 0.25 * (plus * plus - minus * minus)


@allocator
def _workspace(width: int) -> Workspace:
    return aligned(3, width + LANES), np.empty(width // LANES + 1, np.int64)


@helper
def _scale(
    x: Floats, y: Floats, sign: float, days: int, workspace: Workspace
) -> tuple[float, float]:
    """The scale of x + sign y, and its MAD. If that is zero, the standard deviation stands in."""
    rows, hits = workspace
    values, distances, few, width = rows[0], rows[1], rows[2], len(x)
    sums = sizes = splat(0.0)
    for i in range(0, width, LANES):
        value = fma(splat(sign), load(y, i), load(x, i))
        store(values, i, value)
        sums, sizes = sums + value, sizes + absolute(value)
    mean, size = total(sums) / days, total(sizes) / days
    store(values, days, splat(np.inf))
    middle = median(values, days, mean, 2.5 * size, few, hits)
    for i in range(0, width, LANES):
        store(distances, i, absolute(load(values, i) - splat(middle)))
    mad = median(distances, days, 0.75 * size, 1.8 * size, few, hits)
    if mad == 0.0:
        squares = shift = 0.0
        for i in range(days):
            shift += values[i] - middle
        for i in range(days):
            squares += (values[i] - middle - shift / days) ** 2
        return np.sqrt(squares / days), 0.0

    # The padding is infinite, so it is clipped: to a weight of zero, and then to a loss of nine.
    unit, one = splat(1.0 / (4.5 * mad)), splat(1.0)
    weights = moved = splat(0.0)
    for i in range(0, width, LANES):
        u = maximum(minimum((load(values, i) - splat(middle)) * unit, one), splat(-1.0))
        root = one - u * u
        weight = root * root
        weights, moved = weights + weight, fma(weight, u, moved)
    centre = splat(middle + 4.5 * mad * total(moved) / total(weights))
    losses, unit = splat(0.0), splat(1.0 / mad)
    for i in range(0, width, LANES):
        u = (load(values, i) - centre) * unit
        losses += minimum(u * u, splat(9.0))
    return mad * np.sqrt((total(losses) - 9.0 * (width - days)) / (days * _CONSISTENCY)), mad
