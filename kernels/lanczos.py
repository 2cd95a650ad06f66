"""Lanczos steps on a weighted second-moment matrix that is never formed.

The matrix is A = sum of weights[t] x_t x_t' over the rows of `returns`. Applying it reads the
returns once, so a few dozen steps cost less than building either Gram matrix, whichever of days
and series is the larger. Rows are padded with zeros to whole vectors.
"""

from typing import Final

import numpy as np

from .jit import Floats, Matrix, OutMatrix, OutVector, Vector, helper, kernel
from .simd import LANES, fma, load, splat, store, total

_EXHAUSTED: Final = 1e-15  # of a matrix with trace one: what is left of a vector is rounding


@kernel
def second_moments(returns: Matrix, weights: Vector, out: OutVector) -> None:
    """Fill `out` with the diagonal of A."""
    for i in range(0, len(out), LANES):
        store(out, i, splat(0.0))
    for day in range(len(returns)):
        weight = splat(weights[day])
        for i in range(0, len(out), LANES):
            x = load(returns, (day, i))
            store(out, i, fma(weight * x, x, load(out, i)))


@kernel
def apply_moments(returns: Matrix, weights: Vector, vector: Vector, out: OutVector) -> None:
    """Fill `out` with A times `vector`."""
    _apply(returns, weights, vector, out)


@kernel
def append_vector(basis: OutMatrix, row: int, tridiagonal: OutMatrix) -> None:
    """Make `basis[row]` a unit vector orthogonal to the rows before it, or zero if none is left.

    If it held A times the row before, `tridiagonal[:, row - 1]` is the step's diagonal and
    off-diagonal entry.
    """
    _append(basis, row, tridiagonal)


@kernel
def take_steps(
    returns: Matrix, weights: Vector, basis: OutMatrix, first: int, end: int, tridiagonal: OutMatrix
) -> None:
    """For each row from `first` up to `end`, apply A to it and append the result."""
    for row in range(first, end):
        _apply(returns, weights, basis[row], basis[row + 1])
        _append(basis, row + 1, tridiagonal)


@helper
def _apply(returns: Floats, weights: Floats, vector: Floats, out: Floats) -> None:
    days, width = returns.shape
    for i in range(0, width, LANES):
        store(out, i, splat(0.0))
    for a in range(0, days, 4):  # four rows share each load of `vector` and each store to `out`
        b, c, d = min(a + 1, days - 1), min(a + 2, days - 1), min(a + 3, days - 1)
        sa = sb = sc = sd = splat(0.0)
        for i in range(0, width, LANES):
            v = load(vector, i)
            sa, sb = fma(load(returns, (a, i)), v, sa), fma(load(returns, (b, i)), v, sb)
            sc, sd = fma(load(returns, (c, i)), v, sc), fma(load(returns, (d, i)), v, sd)
        sa = splat(weights[a] * total(sa))
        sb = splat(weights[b] * total(sb) if b > a else 0.0)
        sc = splat(weights[c] * total(sc) if c > b else 0.0)
        sd = splat(weights[d] * total(sd) if d > c else 0.0)
        for i in range(0, width, LANES):
            part = fma(sa, load(returns, (a, i)), load(out, i))
            part = fma(sb, load(returns, (b, i)), part)
            part = fma(sc, load(returns, (c, i)), part)
            store(out, i, fma(sd, load(returns, (d, i)), part))


@helper
def _append(basis: Floats, row: int, tridiagonal: Floats) -> None:
    width = basis.shape[1]
    diagonal = 0.0
    # The two rows before hold nearly all of the overlap; a pass over every row removes the rest.
    for start in (max(row - 2, 0), 0):
        for earlier in range(start, row):
            overlap = _dot(basis, earlier, row)
            if earlier == row - 1:
                diagonal += overlap
            for i in range(0, width, LANES):
                rest = fma(splat(-overlap), load(basis, (earlier, i)), load(basis, (row, i)))
                store(basis, (row, i), rest)
    length = np.sqrt(_dot(basis, row, row))
    if length < _EXHAUSTED:
        length = 0.0
    scale = splat(1.0 / length if length else 0.0)
    for i in range(0, width, LANES):
        store(basis, (row, i), scale * load(basis, (row, i)))
    if row:
        tridiagonal[0, row - 1], tridiagonal[1, row - 1] = diagonal, length


@helper
def _dot(basis: Floats, a: int, b: int) -> float:
    product = splat(0.0)
    for i in range(0, basis.shape[1], LANES):
        product = fma(load(basis, (a, i)), load(basis, (b, i)), product)
    return total(product)
