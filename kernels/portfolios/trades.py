"""A book's P&L with each of many trades added."""

from ..compiler.jit import Codes, Integers, Matrix, OutMatrix, Vector, kernel
from ..compiler.simd import LANES, fma, load, prefetch, splat, store


@kernel
def add_trades(
    base: Vector,
    moves: Matrix,
    trades: Integers,
    starts: Integers,
    factors: Codes,
    exposures: Vector,
    out: OutMatrix,
) -> None:
    """Fill a row of `out` for each of `trades`. Trade i owns entries `starts[i]:starts[i + 1]`.

    `moves` is risk factors x scenarios. A trade has few legs, so rows are read where they lie:
    cutting them into tiles, as for whole portfolios, would cost more than all the rest.
    """
    whole = len(base) - len(base) % LANES
    for row, trade in enumerate(trades):
        later = starts[trades[min(row + 1, len(trades) - 1)]]
        coming = factors[later] if later < len(factors) else 0
        source, target = base, out[row]
        if starts[trade] == starts[trade + 1]:
            for i in range(len(base)):
                target[i] = base[i]
        for leg in range(starts[trade], starts[trade + 1]):
            move, size = moves[factors[leg]], exposures[leg]
            for i in range(0, whole, LANES):
                prefetch(moves, (coming, i))
                store(target, i, fma(splat(size), load(move, i), load(source, i)))
            for i in range(whole, len(base)):
                target[i] = source[i] + size * move[i]
            source = target
