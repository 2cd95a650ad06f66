"""VaR and ES by selection, for tails too deep to sort.

Counting the values under a pivot is one vector pass that moves nothing and never branches. A
bisection over a sorted sample of the row therefore brackets the wanted value in a few passes, and
only the values inside the bracket are gathered and sorted.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..arrays.vectors import HIT_BITS, gather
from ..compiler.jit import Floats, Integers, Matrix, OutMatrix, Vector, helper, kernel
from ..compiler.simd import (
    LANES,
    aligned,
    below,
    fma,
    load,
    maximum,
    prefetch,
    splat,
    total,
    where_below,
)
from .sort import sort

_SAMPLE: Final = 64
_STEP: Final = 4 * LANES


@kernel
def selected_tail(
    pnl: Matrix,
    levels: Integers,
    rank: Integers,
    blend: Vector,
    mass: Vector,
    var: OutMatrix,
    es: OutMatrix,
) -> None:
    """As `ranked_tail` in tail.py, at a cost that does not grow with the depth of the tail."""
    scenarios = pnl.shape[1]
    work, sample = aligned(1, scenarios + LANES)[0], aligned(1, _SAMPLE + LANES)[0]
    hits = np.empty(scenarios // LANES + 1, np.int64)
    for row in range(len(pnl)):
        finite = _all_finite(pnl[row])
        if finite:
            _take_sample(pnl[row], sample)
        for level in levels:
            if not finite:
                var[row, level] = es[row, level] = np.nan
                continue
            last = int(np.ceil(mass[level])) - 1  # the least of the losses that count in ES
            at = after = edge = 0.0
            for place in range(min(rank[level], last), max(rank[level] + 1, last) + 1):
                if place == last or place == rank[level] or blend[level] > 0.0:
                    value = _select(pnl[row], place, sample, work, hits)
                    at = value if place == rank[level] else at
                    after = value if place <= rank[level] + 1 else after
                    edge = value if place == last else edge
            var[row, level] = 0.0 - (at + blend[level] * (after - at))
            es[row, level] = _shortfall(pnl, row, edge) / mass[level] - edge


@helper
def _take_sample(row: Floats, sample: Floats) -> None:
    """`sample` has room for _SAMPLE + LANES values."""
    for i in range(_SAMPLE):
        sample[i] = row[i * len(row) // _SAMPLE]
    sort(sample, _SAMPLE)


@helper
def _select(row: Floats, rank: int, sample: Floats, work: Floats, hits: NDArray[np.int64]) -> float:
    """The value that sorting the finite `row` would put at `rank`."""
    first, end, under = 0, _SAMPLE, len(row)  # `under` values lie below sample[end]
    while first < end:
        middle = (first + end) // 2
        count = _count_below(row, sample[middle])
        if count > rank:
            end, under = middle, count
        else:
            first = middle + 1
    low = sample[end - 1] if end > 0 else -np.inf
    high = sample[end] if end < _SAMPLE else np.inf

    # Values equal to `low` are left out, so ties cost nothing.
    whole, found, lows, highs = len(row) - len(row) % LANES, 0, splat(low), splat(high)
    for i in range(0, whole, LANES):
        x = load(row, i)
        mask = below(lows, x) & below(x, highs)
        hits[found] = i << HIT_BITS | mask
        found += mask != 0
    count = gather(row, hits[:found], work)
    for i in range(whole, len(row)):
        work[count] = row[i]
        count += int(low < row[i] < high)
    place = rank - (under - count)
    if place < 0:
        return float(low)
    sort(work, count)
    return float(work[place])


@helper
def _shortfall(rows: Floats, row: int, edge: float) -> float:
    """The sum of max(edge - x, 0) over a row."""
    scenarios, zero, edges = rows.shape[1], splat(0.0), splat(edge)
    whole, even, odd = scenarios - scenarios % (2 * LANES), zero, zero
    for i in range(0, whole, 2 * LANES):
        prefetch(rows, (row + 1, i))
        prefetch(rows, (row + 1, i + LANES))
        even += maximum(edges - load(rows, (row, i)), zero)
        odd += maximum(edges - load(rows, (row, i + LANES)), zero)
    summed = total(even + odd)
    for i in range(whole, scenarios):
        summed += max(edge - rows[row, i], 0.0)
    return summed


@helper
def _all_finite(row: Floats) -> bool:
    whole, zero, check = len(row) - len(row) % (2 * LANES), splat(0.0), splat(0.0)
    for i in range(0, whole, 2 * LANES):  # 0 * x is NaN unless x is finite
        check += fma(load(row, i), zero, load(row, i + LANES) * zero)
    finite = total(check) == 0.0
    for i in range(whole, len(row)):
        finite &= abs(row[i]) < np.inf
    return finite


@helper
def _count_below(row: Floats, pivot: float) -> int:
    whole, limit, one = len(row) - len(row) % _STEP, splat(pivot), splat(1.0)
    a = b = c = d = splat(0.0)
    for i in range(0, whole, _STEP):
        a = where_below(load(row, i), limit, a + one, a)
        b = where_below(load(row, i + LANES), limit, b + one, b)
        c = where_below(load(row, i + 2 * LANES), limit, c + one, c)
        d = where_below(load(row, i + 3 * LANES), limit, d + one, d)
    count = int(total((a + b) + (c + d)))
    for i in range(whole, len(row)):
        count += int(row[i] < pivot)
    return count
