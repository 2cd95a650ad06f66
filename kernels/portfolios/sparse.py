"""P&L of sparse portfolios."""

from typing import Final

import numpy as np

from ..arrays.layout import copy
from ..compiler.jit import (
    Codes,
    Cube,
    Floats,
    Integers,
    OutCube,
    OutMatrix,
    Strided,
    Vector,
    helper,
    kernel,
)
from ..compiler.simd import LANES, Lanes, aligned, fma, load, prefetch, splat, store

TILE: Final = 2 * LANES  # scenarios
_CACHED: Final = 10_000  # instruments whose tile about fits in a core's own cache of 1 MB
_AHEAD: Final = 24  # positions


@kernel
def fill_tiles(moves: Strided, first: int, tiles: OutCube) -> None:
    """Cut `moves` (instruments x scenarios) into `tiles`, from their instrument `first` on."""
    for start in range(0, len(moves), 2 * LANES):
        part = moves[start : start + 2 * LANES]
        for tile in range(len(tiles)):
            target = tiles[tile, first + start : first + start + len(part)]
            copy(part[:, tile * TILE : (tile + 1) * TILE], target)


@kernel
def sparse_pnl(
    tiles: Cube, starts: Integers, instruments: Codes, exposures: Vector, out: OutMatrix
) -> None:
    """Fill `out` (portfolios x scenarios). Portfolio p owns entries `starts[p]:starts[p + 1]`.

    `tiles` is tiles x instruments x TILE: the scenarios cut into runs of TILE, padded at the end.
    All portfolios pass over one tile while it is in cache, and meanwhile fetch the next one in
    order, which is far faster than by their own scattered reads. If a tile is too large for that,
    each position fetches the row of a later one.
    """
    portfolios, scenarios = out.shape
    count, last = tiles.shape[1], len(instruments) - 1
    streamed = count <= min(_CACHED, len(instruments))
    share = -(-count // max(portfolios, 1)) if streamed else 0
    spill = aligned(1, TILE)
    for tile in range(len(tiles)):
        rows, first = tiles[tile], tile * TILE
        whole = first + TILE <= scenarios
        for portfolio in range(portfolios):
            sums = splat(0.0), splat(0.0)
            # Unsigned, so that no index is tested for counting from the end.
            entries = range(np.uint64(starts[portfolio]), np.uint64(starts[portfolio + 1]))
            if streamed:
                for entry in entries:
                    sums = _added(sums, exposures[entry], rows, instruments[entry])
            else:
                for entry in entries:
                    later = min(int(np.int64(entry)) + _AHEAD, last)
                    _fetch(rows, instruments[np.uint64(later)], 0)
                    sums = _added(sums, exposures[entry], rows, instruments[entry])
            for row in range(portfolio * share, min((portfolio + 1) * share, count)):
                _fetch(rows, count + row, 0)
            _fetch(out, portfolio + LANES, first)
            if whole:
                store(out, (portfolio, first), sums[0])
                store(out, (portfolio, first + LANES), sums[1])
            else:
                store(spill, (0, 0), sums[0])
                store(spill, (0, LANES), sums[1])
                for i in range(scenarios - first):
                    out[portfolio, first + i] = spill[0, i]


@helper
def _added(
    sums: tuple[Lanes, Lanes], exposure: float, rows: Floats, row: int
) -> tuple[Lanes, Lanes]:
    size = splat(exposure)
    return fma(size, load(rows, (row, 0)), sums[0]), fma(size, load(rows, (row, LANES)), sums[1])


@helper
def _fetch(rows: Floats, row: int, column: int) -> None:
    prefetch(rows, (row, column))
    prefetch(rows, (row, column + LANES))
