"""Adding a product of thin matrices in place."""

from ..compiler.jit import Matrix, OutMatrix, kernel
from ..compiler.simd import LANES, fma, load, splat, store


@kernel
def add_product(left: Matrix, right: Matrix, out: OutMatrix) -> None:
    """`out += left @ right`, for `left` (rows x rank) and `right` (rank x columns).

    With a small rank the cost is moving `out`. This passes over it once, three terms at a time,
    where a BLAS product and a sum would write and read a second matrix of its size.
    """
    rank, columns = right.shape
    whole = columns - columns % LANES
    for row in range(len(out)):
        for a in range(0, rank, 3):
            b, c = min(a + 1, rank - 1), min(a + 2, rank - 1)
            wa, wb, wc = (
                left[row, a],
                left[row, b] if b > a else 0.0,
                left[row, c] if c > b else 0.0,
            )
            for i in range(0, whole, LANES):
                part = fma(splat(wa), load(right, (a, i)), load(out, (row, i)))
                part = fma(splat(wb), load(right, (b, i)), part)
                store(out, (row, i), fma(splat(wc), load(right, (c, i)), part))
            for i in range(whole, columns):
                out[row, i] += wa * right[a, i] + wb * right[b, i] + wc * right[c, i]
