"""Products with thin matrices, on which BLAS spends most of its time repacking the other."""

from ..compiler.jit import Matrix, OutMatrix, Strided, kernel
from ..compiler.simd import LANES, fma, load, splat, store, total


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


@kernel
def project(left: Strided, vectors: Matrix, out: OutMatrix) -> None:
    """`out = left @ vectors.T`, for a few `vectors` and a `left` whose rows have unit stride."""
    rank, columns = vectors.shape
    whole = columns - columns % LANES
    for row in range(len(out)):
        for a in range(0, rank, 3):
            b, c = min(a + 1, rank - 1), min(a + 2, rank - 1)
            sa = sb = sc = splat(0.0)
            for i in range(0, whole, LANES):
                x = load(left, (row, i))
                sa, sb = fma(x, load(vectors, (a, i)), sa), fma(x, load(vectors, (b, i)), sb)
                sc = fma(x, load(vectors, (c, i)), sc)
            ta, tb, tc = total(sa), total(sb), total(sc)
            for i in range(whole, columns):
                value = left[row, i]
                ta, tb = ta + value * vectors[a, i], tb + value * vectors[b, i]
                tc += value * vectors[c, i]
            out[row, a], out[row, b], out[row, c] = ta, tb, tc
