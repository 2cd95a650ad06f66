"""A weighted second-moment matrix that is never formed.

The matrix is A = sum of weights[t] x_t x_t' over the rows of `returns` (days x series, padded with
zeros to whole vectors). Applying it reads the returns once, so a few dozen products cost less than
building either Gram matrix, whichever of days and series is the larger.
"""

from ..compiler.jit import Floats, Matrix, OutVector, Vector, kernel, subroutine
from ..compiler.simd import LANES, fma, load, splat, store, total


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
    multiply(returns, weights, vector, out, False)


@subroutine
def multiply(returns: Floats, weights: Floats, vector: Floats, out: Floats, back: bool) -> None:
    """As `apply_moments`. Going `back` after a product that went forth starts on rows in cache.

    One loop projects four rows on `vector` and adds the four before to `out`, so that new rows
    stream in without a pause.
    """
    days, width = returns.shape
    zero, groups, last = splat(0.0), -(-days // 4), days - 1
    for i in range(0, width, LANES):
        store(out, i, zero)
    wp = wq = wr = ws = zero
    p = q = r = s = last * back
    for group in range(groups + 1):
        a = 4 * (max(groups - 1 - group, 0) if back else min(group, groups - 1))
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        sa = sb = sc = sd = zero
        for i in range(0, width, LANES):
            v = load(vector, i)
            sa, sb = fma(load(returns, (a, i)), v, sa), fma(load(returns, (b, i)), v, sb)
            sc, sd = fma(load(returns, (c, i)), v, sc), fma(load(returns, (d, i)), v, sd)
            part = fma(wq, load(returns, (q, i)), fma(wp, load(returns, (p, i)), load(out, i)))
            store(out, i, fma(ws, load(returns, (s, i)), fma(wr, load(returns, (r, i)), part)))
        p, q, r, s = a, b, c, d
        wp = splat(weights[a] * total(sa))
        wq = splat(weights[b] * total(sb) if b > a else 0.0)
        wr = splat(weights[c] * total(sc) if c > b else 0.0)
        ws = splat(weights[d] * total(sd) if d > c else 0.0)
