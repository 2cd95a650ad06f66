"""P&L of sparse portfolios."""

from typing import Final

from .jit import Codes, Cube, Integers, OutMatrix, Vector, kernel
from .simd import LANES, aligned, fma, load, prefetch, splat, store

TILE: Final = 8 * LANES  # scenarios
_AHEAD: Final = 8  # positions


@kernel
def sparse_pnl(
    tiles: Cube, starts: Integers, instruments: Codes, exposures: Vector, out: OutMatrix
) -> None:
    """Fill `out` (portfolios x scenarios). Portfolio p owns entries `starts[p]:starts[p + 1]`.

    `tiles` is tiles x instruments x TILE: the scenarios cut into runs of TILE, padded at the end.
    All portfolios pass over one tile while it is in cache, and a portfolio's TILE sums stay in
    registers until its last position is added.
    """
    portfolios, scenarios = out.shape
    last = len(instruments) - 1
    spill = aligned(1, TILE)
    for tile in range(len(tiles)):
        rows = tiles[tile]
        first = tile * TILE
        whole = first + TILE <= scenarios
        target = out if whole else spill
        for portfolio in range(portfolios):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0.0)
            for entry in range(starts[portfolio], starts[portfolio + 1]):
                held, size = instruments[entry], splat(exposures[entry])
                later = instruments[min(entry + _AHEAD, last)]
                for lane in range(0, TILE, LANES):
                    prefetch(rows, (later, lane))
                s0 = fma(size, load(rows, (held, 0)), s0)
                s1 = fma(size, load(rows, (held, LANES)), s1)
                s2 = fma(size, load(rows, (held, 2 * LANES)), s2)
                s3 = fma(size, load(rows, (held, 3 * LANES)), s3)
                s4 = fma(size, load(rows, (held, 4 * LANES)), s4)
                s5 = fma(size, load(rows, (held, 5 * LANES)), s5)
                s6 = fma(size, load(rows, (held, 6 * LANES)), s6)
                s7 = fma(size, load(rows, (held, 7 * LANES)), s7)
            row, column = (portfolio, first) if whole else (0, 0)
            store(target, (row, column), s0)
            store(target, (row, column + LANES), s1)
            store(target, (row, column + 2 * LANES), s2)
            store(target, (row, column + 3 * LANES), s3)
            store(target, (row, column + 4 * LANES), s4)
            store(target, (row, column + 5 * LANES), s5)
            store(target, (row, column + 6 * LANES), s6)
            store(target, (row, column + 7 * LANES), s7)
            if not whole:
                for i in range(scenarios - first):
                    out[portfolio, first + i] = spill[0, i]
