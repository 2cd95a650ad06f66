"""The screen for sparse portfolios, in 16-bit integers.

Instrument i has a scale s_i, its largest move, and each move x becomes q = round(32767 x / s_i).
An exposure e becomes w = round(c e s_i), where c is as large as the portfolio's sum allows. The key
is the sum of floor(q w / 65536) over the n positions, and stands for c 32767 / 65536 times the P&L.

Each floor is low by less than one. Rounding w by d moves a term by under |d| / 2, and rounding q
moves it by about |w| / 131072, which adds up to at most one half. So all errors lie in a range of
width n + sum |d| + 1. One more covers the rounding of doubles, here and in the exact P&L, which is
below 1e-8 in these units.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..arrays.masks import WORD
from ..arrays.scalars import fetch, multiply_add
from ..arrays.shorts import (
    LARGEST,
    SHORTS,
    add_high_product,
    load_shorts,
    splat_pair,
    splat_short,
    store_rounded,
    store_shorts,
)
from ..arrays.wide import OutShortMatrix, ShortMatrix
from ..compiler.jit import (
    Codes,
    Floats,
    Integers,
    Matrix,
    OutCodes,
    OutIntegers,
    OutVector,
    Vector,
    helper,
    kernel,
)
from ..compiler.simd import (
    LANES,
    absolute,
    aligned,
    lane,
    load,
    maximum,
    padded,
    prefetch,
    splat,
    store,
    total,
    transpose,
)
from .shortlist import LEAST_GROSS, LEAST_SCALE, MOST_GROSS, shortlist

MOST_POSITIONS: Final = 256  # beyond which the error bound rules too few scenarios out
_ALL_WEIGHTS: Final = 65_000.0 - 3 * MOST_POSITIONS  # their sizes add up to this: no key overflows
_AHEAD: Final = 24  # rows of moves that are on their way from memory


@kernel
def round_moves(
    moves: Matrix, rows: Integers, first: int, scales: OutVector, tiles: OutShortMatrix
) -> None:
    """Fill `scales` and `tiles` for the instruments from `first` on, which are `rows` of `moves`.

    `moves` is risk factors x scenarios, of which there are at least LANES. A row of `tiles` holds
    WORD scenarios of each instrument in turn. The scale is NaN if a move is not finite.
    """
    scenarios, zero = moves.shape[1], splat(0.0)
    whole, rest = scenarios - scenarios % WORD, aligned(1, WORD)[0]
    for instrument in range(first, first + len(rows)):
        values = moves[rows[instrument - first]]
        sizes = absolute(load(values, scenarios - LANES))
        check = sizes * zero
        for i in range(0, scenarios - LANES, LANES):
            x = load(values, i)
            sizes, check = maximum(sizes, absolute(x)), check + x * zero
        scale = LEAST_SCALE
        for i in range(LANES):
            scale = max(scale, lane(sizes, i))
        scales[instrument], factor = scale + total(check), splat(LARGEST / scale)
        for i in range(WORD):
            rest[i] = values[whole + i] if whole + i < scenarios else 0.0
        coming = rows[min(instrument - first + 1, len(rows) - 1)]
        for tile in range(len(tiles)):
            source, target = values[tile * WORD :] if tile * WORD < whole else rest, tiles[tile]
            for i in range(0, WORD, LANES):
                prefetch(moves, (coming, tile * WORD + i))
                store_rounded(target, instrument * WORD + i, load(source, i) * factor)


@kernel
def screen_sparse(
    tiles: ShortMatrix,
    scales: Vector,
    starts: Integers,
    instruments: Codes,
    exposures: Vector,
    scenarios: int,
    depth: int,
    most: int,
    keys: OutShortMatrix,
    ends: OutIntegers,
    listed: OutCodes,
) -> None:
    """Add each portfolio's shortlist, of at most `most` scenarios, to `listed` from `ends[0]` on.

    Portfolio p owns entries `starts[p]:starts[p + 1]`. `keys` (portfolios x padded scenarios) is
    working memory. All portfolios pass over one tile while it is in cache, and meanwhile fetch the
    next. Sixteen bits take a quarter of the cache and of the instructions that doubles would.
    """
    portfolios, first = len(starts) - 1, starts[0]
    weights, windows = np.empty(starts[-1] - first, np.int32), np.empty(portfolios, np.int64)
    held, minima = instruments[first:], np.empty(keys.shape[1], np.int16)
    for p in range(portfolios):
        start, end = starts[p], starts[p + 1]
        windows[p] = _round_exposures(
            scales, instruments[start:end], exposures[start:end], weights[start - first :]
        )
    share = -(-2 * len(scales) // portfolios) * SHORTS
    for tile in range(len(tiles)):
        rows = tiles[tile]
        for p in range(portfolios):
            if not windows[p]:
                continue
            low = high = splat_short(0)
            # Unsigned, so that no index is tested for counting from the end.
            for entry in range(np.uint64(starts[p] - first), np.uint64(starts[p + 1] - first)):
                weight, row = splat_pair(weights[entry]), held[entry] * WORD
                low = add_high_product(load_shorts(rows, row), weight, low)
                high = add_high_product(load_shorts(rows, row + SHORTS), weight, high)
            line = p * share
            while line < min((p + 1) * share, len(rows)):
                fetch(rows, len(rows) + line)
                line += SHORTS
            own = keys[p]
            fetch(own, LANES * len(own) + tile * WORD)
            fetch(own, LANES * len(own) + tile * WORD + SHORTS)
            store_shorts(own, tile * WORD, low)
            store_shorts(own, tile * WORD + SHORTS, high)
    for p in range(portfolios):
        ends[p + 1] = ends[p]
        if windows[p]:
            room = listed[ends[p] :]
            ends[p + 1] += shortlist(keys[p], scenarios, depth, windows[p], most, minima, room)


@helper
def _round_exposures(
    scales: Floats, instruments: NDArray[np.int32], exposures: Floats, weights: NDArray[np.int32]
) -> int:
    """Fill `weights`, each with its short twice. Gives the window, or zero if there is none."""
    gross = largest = 0.0
    for i in range(len(exposures)):
        size = abs(exposures[i] * scales[np.uint64(instruments[i])])
        gross, largest = gross + size, max(largest, size)
    if len(exposures) > MOST_POSITIONS or not LEAST_GROSS < gross < MOST_GROSS:
        return 0
    factor, errors = min(_ALL_WEIGHTS / gross, LARGEST / largest), 0.0
    for i in range(len(exposures)):
        exact = exposures[i] * scales[np.uint64(instruments[i])] * factor
        rounded = np.rint(exact)
        errors += abs(rounded - exact)
        weights[i] = int(rounded) << 16 | int(rounded) & 0xFFFF
    return len(exposures) + int(errors) + 3


@kernel
def refine_sparse(
    moves: Matrix,
    rows: Integers,
    starts: Integers,
    instruments: Codes,
    exposures: Vector,
    ends: Integers,
    listed: Codes,
    exact: OutVector,
) -> None:
    """Fill `exact` with the P&L of each entry of `listed`, bit for bit as `sparse_pnl` gives it.

    The entries are taken scenario by scenario, so that one scenario's moves stay in the nearest
    cache. Four sums go side by side, as each alone would wait for its own additions.
    """
    scenarios, count = moves.shape[1], ends[-1]
    by_scenario, square = aligned(LANES, padded(len(rows))), aligned(LANES, LANES)
    places, owners = np.empty(count, np.int32), np.empty(count, np.int32)
    bounds = np.zeros(scenarios + 2, np.int64)  # a counting sort: scenario s starts at bounds[s]
    for place in range(count):
        bounds[listed[place] + 2] += 1
    for scenario in range(2, len(bounds)):
        bounds[scenario] += bounds[scenario - 1]
    for portfolio in range(len(ends) - 1):
        for place in range(ends[portfolio], ends[portfolio + 1]):
            slot = bounds[listed[place] + 1]
            bounds[listed[place] + 1] += 1
            places[slot], owners[slot] = place, portfolio

    column = -LANES  # the first scenario in `by_scenario`
    for scenario in range(scenarios):
        last = bounds[scenario + 1] - 1
        if scenario >= column + LANES and last >= bounds[scenario]:
            column = min(scenario, scenarios - LANES)
            _read_scenarios(moves, rows, column, square, by_scenario)
        for slot in range(bounds[scenario], last + 1, 4):
            for later in range(slot + 8, min(slot + 12, count)):
                _fetch_entries(starts, instruments, exposures, owners[later])
                fetch(exact, places[later])
                fetch(starts, owners[min(later + 8, count - 1)])
            a, b, c, d = slot, min(slot + 1, last), min(slot + 2, last), min(slot + 3, last)
            four = owners[a], owners[b], owners[c], owners[d]
            sums = _four_sums(by_scenario[scenario - column], starts, instruments, exposures, four)
            exact[places[a]], exact[places[b]], exact[places[c]], exact[places[d]] = sums


@helper
def _read_scenarios(
    moves: Floats, rows: NDArray[np.int64], column: int, square: Floats, by_scenario: Floats
) -> None:
    """Copy eight scenarios from `column` on, of the `rows` of `moves`, into rows of their own."""
    last = len(rows) - 1
    for first in range(0, len(rows), LANES):
        for i in range(LANES):
            coming = rows[min(first + i + _AHEAD, last)]
            prefetch(moves, (coming, column))
            prefetch(moves, (coming, column + LANES - 1))
            store(square, (i, 0), load(moves, (rows[min(first + i, last)], column)))
        transpose(square, 0, 0, by_scenario, 0, first)


@helper
def _fetch_entries(
    starts: NDArray[np.int64], instruments: NDArray[np.int32], exposures: Floats, portfolio: int
) -> None:
    entry, end = starts[portfolio], starts[portfolio + 1] + LANES
    while entry < end:
        fetch(exposures, entry)
        fetch(exposures, entry + LANES)
        fetch(instruments, entry)
        entry += 2 * LANES


@helper
def _four_sums(
    moves: Floats,
    starts: NDArray[np.int64],
    instruments: NDArray[np.int32],
    exposures: Floats,
    portfolios: tuple[int, int, int, int],
) -> tuple[float, float, float, float]:
    """The P&L of four portfolios under one scenario's `moves`."""
    p, q, r, s = portfolios
    i, j, k, m = starts[p], starts[q], starts[r], starts[s]
    shared = min(starts[p + 1] - i, starts[q + 1] - j, starts[r + 1] - k, starts[s + 1] - m)
    a = b = c = d = 0.0
    for step in range(shared):
        a = _added(a, moves, instruments, exposures, i + step)
        b = _added(b, moves, instruments, exposures, j + step)
        c = _added(c, moves, instruments, exposures, k + step)
        d = _added(d, moves, instruments, exposures, m + step)
    return (
        _finished(a, moves, instruments, exposures, i + shared, starts[p + 1]),
        _finished(b, moves, instruments, exposures, j + shared, starts[q + 1]),
        _finished(c, moves, instruments, exposures, k + shared, starts[r + 1]),
        _finished(d, moves, instruments, exposures, m + shared, starts[s + 1]),
    )


@helper
def _finished(
    pnl: float, moves: Floats, instruments: NDArray[np.int32], exposures: Floats, at: int, end: int
) -> float:
    while at < end:
        pnl, at = _added(pnl, moves, instruments, exposures, at), at + 1
    return pnl


@helper
def _added(
    pnl: float, moves: Floats, instruments: NDArray[np.int32], exposures: Floats, entry: int
) -> float:
    # Unsigned, so that no index is tested for counting from the end.
    place = np.uint64(entry)
    return multiply_add(exposures[place], moves[np.uint64(instruments[place])], pnl)
