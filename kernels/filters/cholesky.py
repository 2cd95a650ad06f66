"""Each day's returns, whitened by the Cholesky factor of the covariance known before that day."""

import numpy as np

from ..compiler.jit import Floats, Matrix, OutMatrix, allocator, helper, kernel
from ..compiler.simd import LANES, Lanes, aligned, fma, lane, load, splat, sqrt, store

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@kernel
def whiten(
    returns: Matrix,
    moments: OutMatrix,
    decay: float,
    shrinkage: float,
    shocks: OutMatrix,
    pivots: OutMatrix,
) -> None:
    """Fill `shocks` with L^-1 x for each row x of `returns` (days, in whole vectors, x series).

    L L' = (1 - shrinkage) A + shrinkage diag(A). `moments` is A for the first day; its lower
    triangle then follows A <- decay A + (1 - decay) x x'. `pivots` gets L_ii^2 / A_ii: the share of
    a series' variance that the series before it leave unexplained, or NaN where there is no L.

    Shrinkage rules out a rank-one update, so each day is factored afresh: eight days in lanes, in
    blocks of 4 x 4 that stay in registers. x is appended as a last row, which does the solve too.
    """
    days, series = returns.shape
    work = new_matrix(series)
    size = len(work)
    inverses, variances, chunk = aligned(size, LANES), aligned(size, LANES), aligned(size, LANES)
    weights = np.zeros((LANES + 1, LANES))  # of each day, and last of A, in each lane's matrix
    for day in range(LANES):
        weights[LANES, day] = decay**day
        for earlier in range(day):
            weights[earlier, day] = (1.0 - decay) * decay ** (day - 1 - earlier)
    for first in range(0, days, LANES):
        for day in range(LANES):
            for i in range(series):
                chunk[i, day] = returns[first + day, i]
        _advance(chunk, weights, decay, shrinkage, moments, work, variances)
        factor(work, series, inverses)
        for day in range(LANES):
            for i in range(series):
                shocks[first + day, i] = work[series, i, day]
                pivots[first + day, i] = work[i, i, day] ** 2 / variances[i, day]


@helper
def _advance(
    chunk: Floats,
    weights: Floats,
    decay: float,
    shrinkage: float,
    moments: Floats,
    work: Floats,
    variances: Floats,
) -> None:
    """Write eight days' matrices and returns into `work`, and move `moments` past those days."""
    series, last = len(moments), LANES - 1
    for i in range(series):
        for j in range(i + 1):
            entry = load(weights, (LANES, 0)) * splat(moments[i, j])
            for day in range(last):
                entry = fma(load(weights, (day, 0)), splat(chunk[i, day] * chunk[j, day]), entry)
            newest = chunk[i, last] * chunk[j, last]
            moments[i, j] = decay * lane(entry, last) + (1.0 - decay) * newest
            store(work, (i, j, 0), entry * splat(1.0 - shrinkage if j < i else 1.0))
        store(variances, (i, 0), load(work, (i, i, 0)))
        for row in range(series, len(work)):
            store(work, (row, i, 0), load(chunk, (i, 0)))


@allocator
def new_matrix(series: int) -> Floats:
    """Room for eight matrices and at least one more row, in whole blocks."""
    size = (series + 4) // 4 * 4
    return aligned(size, size * LANES).reshape((size, size, LANES))


@helper
def factor(work: Floats, series: int, inverses: Floats) -> None:
    """Turn the lower triangle into L, and each further row x into L^-1 x."""
    for top in range(0, len(work), 4):
        for left in range(0, min(top + 4, series), 4):
            zero = splat(0.0)
            s0 = s1 = s2 = s3 = (zero, zero, zero, zero)
            for k in range(left):
                column = (
                    load(work, (left, k, 0)),
                    load(work, (left + 1, k, 0)),
                    load(work, (left + 2, k, 0)),
                    load(work, (left + 3, k, 0)),
                )
                s0 = _add(s0, load(work, (top, k, 0)), column)
                s1 = _add(s1, load(work, (top + 1, k, 0)), column)
                s2 = _add(s2, load(work, (top + 2, k, 0)), column)
                s3 = _add(s3, load(work, (top + 3, k, 0)), column)
            for i, sums in enumerate((s0, s1, s2, s3)):
                for j in range(left, min(left + 4, top + i + 1, series)):
                    known = sums[j - left]
                    for k in range(left, j):
                        known = fma(load(work, (top + i, k, 0)), load(work, (j, k, 0)), known)
                    rest = load(work, (top + i, j, 0)) - known
                    if j == top + i:
                        store(inverses, (j, 0), splat(1.0) / sqrt(rest))
                    store(work, (top + i, j, 0), rest * load(inverses, (j, 0)))


@helper
def _add(sums: Four, x: Lanes, y: Four) -> Four:
    return (
        fma(x, y[0], sums[0]),
        fma(x, y[1], sums[1]),
        fma(x, y[2], sums[2]),
        fma(x, y[3], sums[3]),
    )
