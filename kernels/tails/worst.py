"""The lowest few values of each row of a P&L matrix, in order, for eight rows at a time.

The tail is a small part of a row, so it is bounded first and only then sorted. The row is dealt
into groups, over twice as many as values are wanted. A bound with k group minima at or under it
has k values at or under it, and few more. That takes two vector passes, the second from cache.
While the bound is sought and while the values are sorted, each lane holds another row, so neither
needs a shuffle or a branch that depends on the data.

Every loop also fetches its share of the next eight rows, so that memory is never idle. `ahead` is
the place that this has reached, and a loop's `pace` is how far each of its steps moves that on.
"""

from typing import Final

import numpy as np

from ..arrays.masks import WORD, bit_count, first_mark, marks_below, usual_marks
from ..compiler.jit import Floats, allocator, helper
from ..compiler.simd import (
    LANES,
    Lanes,
    aligned,
    below,
    fma,
    load,
    maximum,
    minimum,
    prefetch,
    splat,
    store,
    total,
    transpose,
    where_below,
)

_STEP: Final = 4 * LANES
_MOST_HALVINGS: Final = 24
_FINE: Final = 8  # `ahead` and `pace` count values, with this many bits after the point

# About how many cycles one step of each loop takes. They only share out the fetching.
_DEALING: Final = 8
_HALVING: Final = 8
_MARKING: Final = 24
_COMPARING: Final = 4

# The rows of `notes`, which has a column for each of the eight rows of P&L.
CHECK: Final = 0  # zero, or NaN if the row has a value that is not finite
_BOUND: Final = 1
_COUNT: Final = 2

Workspace = tuple[Floats, Floats, Floats]  # `worst`, `notes`, and each row's group minima


@allocator
def new_workspace(scenarios: int) -> Workspace:
    """Working memory for `find_worst`, on rows of so many scenarios."""
    room = scenarios + 2 * WORD
    return aligned(room, LANES), aligned(3, LANES), aligned(LANES, room // 2)


@helper
def find_worst(pnl: Floats, first: int, depth: int, workspace: Workspace) -> None:
    """Put the `depth` lowest values of row `first + i`, in order, into column i of `worst`.

    Row CHECK of `notes` tells whether each row is finite. Columns past the last row hold rubbish.
    """
    worst, notes, minima = workspace
    rows, scenarios = min(LANES, len(pnl) - first), pnl.shape[1]
    groups = min(5 * depth // 2 + _STEP - 1, scenarios // 2) // _STEP * _STEP
    ahead, cycle, count = (first + LANES) * scenarios << _FINE, 0, scenarios
    if 2 * groups < 3 * depth:  # too short a row for a bound to leave much out
        check = splat(0.0)
        for i in range(scenarios):
            for row in range(LANES):
                worst[i, row] = pnl[first + min(row, rows - 1), i]
        for i in range(scenarios):
            check = fma(load(worst, (i, 0)), splat(0.0), check)
        store(notes, (CHECK, 0), check)
    else:
        expected = depth + depth // 4
        marking = _MARKING + 3 * WORD * depth // scenarios
        cycles = LANES * scenarios // _STEP * _DEALING
        if depth > 1:
            cycles += LANES * scenarios // WORD * marking + 2 * _HALVING * groups
            cycles += _COMPARING * int((expected + 2) * np.sqrt(expected + 2))
        cycle = (LANES * scenarios << _FINE) // cycles
        for row in range(rows):
            ahead = _deal(pnl, first, row, groups, workspace, ahead, cycle * _DEALING)
        for row in range(rows, LANES):
            notes[CHECK, row] = 0.0
            for group in range(groups):
                minima[row, group] = 0.0
        for group in range(0, groups, LANES):
            transpose(minima, 0, group, worst, group, 0)
        bounds, ahead = _find_bounds(worst[:groups], depth, pnl, ahead, cycle * _HALVING)
        store(notes, (_BOUND, 0), bounds)
        store(notes, (_COUNT, 0), splat(0.0))

        count, usual = depth, usual_marks(expected, scenarios)
        for row in range(rows if depth > 1 else 0):
            ahead = _gather(pnl, first, row, usual, workspace, ahead, cycle * marking)
            count = max(count, int(notes[_COUNT, row]))
        # Values equal to the bound were left out and are filled in now, so ties cost nothing.
        gathered = load(notes, (_COUNT, 0))
        for i in range(count):
            values = load(worst, (i, 0))
            _fetch(pnl, ahead)  # see _sort
            store(worst, (i, 0), where_below(splat(i), gathered, values, bounds))
    _sort(worst, count, pnl, ahead, cycle * _COMPARING)


@helper
def _fetch(pnl: Floats, ahead: int) -> None:
    prefetch(pnl, (0, ahead >> _FINE))


@helper
def _deal(
    pnl: Floats, first: int, row: int, groups: int, workspace: Workspace, ahead: int, pace: int
) -> int:
    """Find the minimum of each group of one row, and check that the row is finite."""
    values, notes, minima = pnl[first + row], workspace[1], workspace[2][row]
    dealt, zero = len(values) - len(values) % _STEP, splat(0.0)
    check = zero  # 0 * x is NaN unless x is finite
    for group in range(0, groups, _STEP):
        low0 = low1 = low2 = low3 = splat(np.inf)
        i = group
        while i < dealt:
            x0, x1 = load(values, i), load(values, i + LANES)
            x2, x3 = load(values, i + 2 * LANES), load(values, i + 3 * LANES)
            low0, low1 = minimum(low0, x0), minimum(low1, x1)
            low2, low3 = minimum(low2, x2), minimum(low3, x3)
            check = fma((x0 + x1) + (x2 + x3), zero, check)
            _fetch(pnl, ahead)
            _fetch(pnl, ahead + (pace >> 1))
            i, ahead = i + groups, ahead + pace
        store(minima, group, low0)
        store(minima, group + LANES, low1)
        store(minima, group + 2 * LANES, low2)
        store(minima, group + 3 * LANES, low3)
    checked = total(check)
    for i in range(len(values) - dealt):
        minima[i] = min(minima[i], values[dealt + i])
        checked += 0.0 * values[dealt + i]
    notes[CHECK, row] = checked
    return ahead


@helper
def _find_bounds(
    minima: Floats, depth: int, pnl: Floats, ahead: int, pace: int
) -> tuple[Lanes, int]:
    """In each column, a value of `minima` with `depth` or a few more of them at or under it.

    It halves a range whose upper end always has enough minima under it, so stopping early, as on
    ties or wildly mixed scales, costs time and never accuracy.
    """
    lowest = high = load(minima, (0, 0))
    for i in range(len(minima)):
        lowest, high = minimum(lowest, load(minima, (i, 0))), maximum(high, load(minima, (i, 0)))
    if depth == 1:
        return lowest, ahead
    zero, half, one = splat(0.0), splat(0.5), splat(1.0)
    too_many = splat(len(minima) - depth + 0.5)  # minima above a bound
    low, above_high, enough = lowest, zero, too_many - splat(2 + depth // 16)
    for _ in range(_MOST_HALVINGS):
        if not below(above_high, enough) & below(low, high):
            break
        middle, even, odd = half * low + half * high, zero, zero
        for i in range(0, len(minima), 4):
            even += where_below(middle, load(minima, (i, 0)), one, zero)
            odd += where_below(middle, load(minima, (i + 1, 0)), one, zero)
            even += where_below(middle, load(minima, (i + 2, 0)), one, zero)
            odd += where_below(middle, load(minima, (i + 3, 0)), one, zero)
            _fetch(pnl, ahead)
            ahead += pace
        above = even + odd
        low = where_below(above, too_many, low, middle)
        high = where_below(above, too_many, middle, high)
        above_high = where_below(above, too_many, above, above_high)
    bounds = lowest
    for i in range(len(minima)):
        values = load(minima, (i, 0))
        bounds = maximum(bounds, where_below(high, values, lowest, values))
    return bounds, ahead


@helper
def _gather(
    pnl: Floats, first: int, row: int, usual: int, workspace: Workspace, ahead: int, pace: int
) -> int:
    """Copy one row's values under its bound into its column of `worst`, and note their count."""
    values, worst, notes = pnl[first + row], workspace[0], workspace[1]
    bound, count = notes[_BOUND, row], 0
    for word in range(0, len(values), WORD):
        start = min(word, len(values) - WORD)  # the last word overlaps the one before
        mask = marks_below(values, start, bound) & -1 << word - start
        for _ in range(4):
            _fetch(pnl, ahead)
            ahead += pace >> 2
        i, at_least = count, count + usual
        count += bit_count(mask)
        while i < at_least or mask:
            for _ in range(4):  # unsigned, so that no index is tested for counting from the end
                worst[np.uint64(i), row] = values[np.uint64(start + first_mark(mask))]
                i, mask = i + 1, mask & mask - 1
    notes[_COUNT, row] = count
    return ahead


@helper
def _sort(values: Floats, count: int, pnl: Floats, ahead: int, pace: int) -> None:
    """Sort the first `count` values of each column by Batcher's merge exchange.

    The names p, q and r are those of Knuth's Algorithm 5.2.2M.
    """
    top = 1
    while 2 * top < count:
        top *= 2
    p = top
    while p:
        q, r, distance = 2 * top, 0, p
        while q > p:
            i, step = r, 0
            while i < count - distance:
                a, b = load(values, (i, 0)), load(values, (i + distance, 0))
                # With nothing between a load and a store to the same place, LLVM would make a
                # masked store of the minimum, which is four times slower on AMD processors.
                _fetch(pnl, ahead)
                store(values, (i, 0), minimum(a, b))
                store(values, (i + distance, 0), maximum(a, b))
                ahead, step = ahead + pace, step + 1
                i = step + (step & -p) + r  # the next place with i & p == r
            q >>= 1
            r, distance = p, q - p
        p >>= 1
