"""A weighted second-moment matrix that is never formed.

The matrix is A = sum of weights[t] x_t x_t' over the rows of `returns` (days x series, padded with
zeros to whole vectors). Applying it reads the returns once, so a few dozen products cost less than
building either Gram matrix, whichever of days and series is the larger.
"""

from typing import Final

from ..compiler.jit import Floats, Matrix, OutVector, Vector, helper, kernel, subroutine
from ..compiler.simd import LANES, Lanes, fma, load, splat, store, total

_SHORT: Final = 512  # values in a row, up to which eight rows stay in the nearest cache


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

    Four rows at a time are projected on `vector`, and then added to `out`. If the rows are short,
    one loop adds four and projects the next four, so that new rows stream in without a pause.
    """
    days, width = returns.shape
    zero, groups, last = splat(0.0), -(-days // 4), days - 1
    for i in range(0, width, LANES):
        store(out, i, zero)
    start = last * back
    before, multiples = (start, start, start, start), (zero, zero, zero, zero)
    for group in range(groups):
        a = 4 * (groups - 1 - group if back else group)
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        sums = zero, zero, zero, zero
        for i in range(0, width if width > _SHORT else 0, LANES):
            _add(returns, before, multiples, i, out)
        for i in range(0, width, LANES):
            v = load(vector, i)
            sums = (
                fma(load(returns, (a, i)), v, sums[0]),
                fma(load(returns, (b, i)), v, sums[1]),
                fma(load(returns, (c, i)), v, sums[2]),
                fma(load(returns, (d, i)), v, sums[3]),
            )
            if width <= _SHORT:
                _add(returns, before, multiples, i, out)
        before = a, b, c, d
        multiples = (
            splat(weights[a] * total(sums[0])),
            splat(weights[b] * total(sums[1]) if b > a else 0.0),
            splat(weights[c] * total(sums[2]) if c > b else 0.0),
            splat(weights[d] * total(sums[3]) if d > c else 0.0),
        )
    for i in range(0, width, LANES):
        _add(returns, before, multiples, i, out)


@helper
def _add(
    returns: Floats,
    rows: tuple[int, int, int, int],
    multiples: tuple[Lanes, Lanes, Lanes, Lanes],
    i: int,
    out: Floats,
) -> None:
    part = fma(multiples[0], load(returns, (rows[0], i)), load(out, i))
    part = fma(multiples[1], load(returns, (rows[1], i)), part)
    part = fma(multiples[2], load(returns, (rows[2], i)), part)
    store(out, i, fma(multiples[3], load(returns, (rows[3], i)), part))
