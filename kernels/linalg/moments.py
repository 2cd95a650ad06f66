"""A weighted second-moment matrix that is never formed.

The matrix is A = sum of weights[t] x_t x_t' over the rows of `returns` (days x series, padded with
zeros to whole vectors). Applying it reads the returns once, so a few dozen products cost less than
building either Gram matrix, whichever of days and series is the larger.
"""

from ..compiler.jit import Floats, Matrix, OutVector, Vector, helper, kernel
from ..compiler.simd import LANES, fma, load, prefetch, splat, store, total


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
    multiply(returns, weights, vector, out)


@helper
def multiply(returns: Floats, weights: Floats, vector: Floats, out: Floats) -> None:
    days, width = returns.shape
    for i in range(0, width, LANES):
        store(out, i, splat(0.0))
    for a in range(0, days, 4):  # four rows share each load of `vector` and each store to `out`
        b, c, d = min(a + 1, days - 1), min(a + 2, days - 1), min(a + 3, days - 1)
        sa = sb = sc = sd = splat(0.0)
        for i in range(0, width, LANES):
            prefetch(returns, (a + 4, i))  # both loops fetch, so that memory is never idle
            prefetch(returns, (a + 5, i))
            v = load(vector, i)
            sa, sb = fma(load(returns, (a, i)), v, sa), fma(load(returns, (b, i)), v, sb)
            sc, sd = fma(load(returns, (c, i)), v, sc), fma(load(returns, (d, i)), v, sd)
        sa = splat(weights[a] * total(sa))
        sb = splat(weights[b] * total(sb) if b > a else 0.0)
        sc = splat(weights[c] * total(sc) if c > b else 0.0)
        sd = splat(weights[d] * total(sd) if d > c else 0.0)
        for i in range(0, width, LANES):
            prefetch(returns, (a + 6, i))
            prefetch(returns, (a + 7, i))
            part = fma(sa, load(returns, (a, i)), load(out, i))
            part = fma(sb, load(returns, (b, i)), part)
            part = fma(sc, load(returns, (c, i)), part)
            store(out, i, fma(sd, load(returns, (d, i)), part))
