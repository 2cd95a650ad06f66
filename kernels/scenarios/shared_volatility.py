"""Paths of series that each have a volatility of their own, times one that they all share."""

import math

from ..compiler.jit import Codes, Matrix, OutMatrix, Vector, kernel
from ..compiler.simd import (
    LANES,
    aligned,
    fma,
    load,
    maximum,
    splat,
    sqrt,
    store,
    total,
    where_below,
)
from ..filters.dynamics import ALPHA, BETA, GAMMA, LEAST, OMEGA, VARIANCE


@kernel
def shared_path_sums(
    daily: Matrix,
    own: Matrix,
    shared: Vector,
    weights: Vector,
    draws: Codes,
    horizon: int,
    out: OutMatrix,
) -> None:
    """Fill `out` (paths x series) with the sum of the moves along each path.

    `daily` is days x series, scaled to today's volatilities and padded with zeros to whole vectors.
    `draws` is paths x horizon, flat: the day whose shocks each step takes. A step's move is that
    day's, times the growth since today of the series' own volatility and of the shared one.

    `own` (TERMS x series) and `shared` (TERMS) say how those go on: see dynamics.py. A series' own
    variance follows its move without the shared growth. The shared variance follows the day's size,
    the root of the sum of weights[j] move[j]^2.

    That sum ties the series together at every step, so lanes hold eight series of one path.
    """
    width, zero = daily.shape[1], splat(0.0)
    state = aligned(2, width)
    variances, units = state[0], state[1]
    for j in range(width):
        today = max(own[VARIANCE, j], own[LEAST, j])
        units[j] = 1.0 / today if today > 0.0 else 0.0
    shared_today = max(shared[VARIANCE], shared[LEAST])
    for path in range(len(out)):
        for j in range(0, width, LANES):
            store(variances, j, load(own, (VARIANCE, j)))
            store(out, (path, j), zero)
        shared_variance = shared[VARIANCE]
        for step in range(horizon):
            day, squares = draws[path * horizon + step], zero
            growth = max(shared_variance, shared[LEAST]) / shared_today
            factor = splat(math.sqrt(growth))
            for j in range(0, width, LANES):
                x, variance = load(daily, (day, j)), load(variances, j)
                if step:
                    x *= sqrt(maximum(variance, load(own, (LEAST, j))) * load(units, j))
                news = load(own, (ALPHA, j)) + where_below(x, zero, load(own, (GAMMA, j)), zero)
                added = fma(news, x * x, load(own, (OMEGA, j)))
                store(variances, j, fma(load(own, (BETA, j)), variance, added))
                store(out, (path, j), fma(x, factor, load(out, (path, j))))
                squares = fma(load(weights, j), x * x, squares)
            shared_news = shared[ALPHA] * growth * total(squares)
            shared_variance = shared[OMEGA] + shared_news + shared[BETA] * shared_variance
