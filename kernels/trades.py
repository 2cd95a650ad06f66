"""A book's P&L with each of many trades added."""

from .jit import Codes, Integers, Matrix, OutMatrix, Vector, kernel
from .simd import LANES, fma, load, splat, store


@kernel
def add_trades(
    base: Vector,
    moves: Matrix,
    starts: Integers,
    factors: Codes,
    exposures: Vector,
    out: OutMatrix,
) -> None:
    """Fill `out` (trades x scenarios). Trade i owns the entries `starts[i]:starts[i + 1]`.

    `moves` is risk factors x scenarios. A trade has few legs, so rows are read where they lie:
    cutting them into tiles, as for whole portfolios, would cost more than all the rest.
    """
    whole = len(base) - len(base) % LANES
    for trade in range(len(out)):
        first, end = starts[trade], starts[trade + 1]
        for i in range(0, whole, LANES):
            total = load(base, i)
            for leg in range(first, end):
                total = fma(splat(exposures[leg]), load(moves, (factors[leg], i)), total)
            store(out, (trade, i), total)
        for i in range(whole, len(base)):
            out[trade, i] = base[i]
            for leg in range(first, end):
                out[trade, i] += exposures[leg] * moves[factors[leg], i]
