"""Joint diagonalisation of the EWMA covariance matrices of returns, without forming one of them.

A pair's angle needs only the moving averages of y_p^2 - y_q^2 and y_p y_q, so the returns are
rotated instead of the matrices: N^2 T operations a sweep rather than N^3 T, in N T memory.

`panel` is groups x rows x LANES, eight series to a group. Its first `seeds` rows add up to A_0,
and each of the next `days` gives A_t = decay A_(t-1) + y y'. Further rows are only rotated along.
"""

from typing import Final

import numpy as np

from ..compiler.jit import Cube, Floats, Integers, OutCube, OutMatrix, helper, kernel
from ..compiler.simd import (
    LANES,
    Lanes,
    fma,
    insert_second,
    load,
    reverse,
    shift_in,
    splat,
    store,
    total,
    where_below,
)
from .jacobi_angle import best_rotation

# How two groups' series change partners after a round.
_STAY: Final = 0
_ACROSS: Final = 1  # in 8 rounds, each series of one group meets each of the other
_ALL: Final = 2  # in 15 rounds, all 16 series meet each other


@kernel
def rotate_groups(panel: OutCube, meetings: Integers, seeds: int, days: int, decay: float) -> float:
    """Rotate every pair of series between each two groups in `meetings`. Gives the fall in OSS.

    Where groups 2i and 2i + 1 meet, so do the pairs inside them. Lanes hold eight disjoint pairs,
    and one pass applies a round's rotation, changes partners and adds up the next round's sums.
    """
    old, gains = splat(decay), splat(0.0)
    for meeting in range(0, len(meetings), 2):
        a, b = panel[meetings[meeting]], panel[meetings[meeting + 1]]
        move = _ALL if meetings[meeting] ^ 1 == meetings[meeting + 1] else _ACROSS
        cos, sin = splat(1.0), splat(0.0)
        for _ in range(2 * LANES - 1 if move == _ALL else LANES):
            gap = off = gaps = offs = mixed = splat(0.0)
            for row in range(seeds):
                p, q = _turn(a, b, row, cos, sin, move)
                gap, off = fma(p - q, p + q, gap), fma(p, q, off)
            for row in range(seeds, seeds + days):
                p, q = _turn(a, b, row, cos, sin, move)
                gap, off = fma(old, gap, (p - q) * (p + q)), fma(old, off, p * q)
                gaps, offs, mixed = fma(gap, gap, gaps), fma(off, off, offs), fma(gap, off, mixed)
            for row in range(seeds + days, len(a)):
                _turn(a, b, row, cos, sin, move)
            cos, sin, gain = best_rotation(gaps, offs, mixed)
            gains += gain
        for row in range(len(a)):
            _turn(a, b, row, cos, sin, _STAY)
    return total(gains)


@helper
def _turn(a: Floats, b: Floats, row: int, cos: Lanes, sin: Lanes, move: int) -> tuple[Lanes, Lanes]:
    p, q = load(a, (row, 0)), load(b, (row, 0))
    p, q = fma(cos, p, sin * q), fma(splat(-0.0) - sin, p, cos * q)
    if move == _ACROSS:
        q = shift_in(q, q)
    elif move == _ALL:
        p, q = insert_second(p, q), shift_in(q, reverse(p))
    store(a, (row, 0), p)
    store(b, (row, 0), q)
    return p, q


@kernel
def add_off_diagonals(panel: Cube, group: int, seeds: int, decay: float, out: OutMatrix) -> None:
    """Add to `out` (days x LANES) each day's a_pq^2, for every p in `group` and every q < p."""
    old, own = splat(decay), panel[group]
    lanes = load(np.arange(float(LANES)), 0)
    for index in range(group + 1):
        other, same = panel[index], index == group
        for i in range(0, LANES, 2):  # two series at a time, to hide the recursion's latency
            use0 = where_below(lanes, splat(i if same else LANES), splat(1.0), splat(0.0))
            use1 = where_below(lanes, splat(i + 1 if same else LANES), splat(1.0), splat(0.0))
            off0 = off1 = splat(0.0)
            for row in range(seeds):
                q = load(other, (row, 0))
                off0, off1 = fma(splat(own[row, i]), q, off0), fma(splat(own[row, i + 1]), q, off1)
            for day in range(len(out)):
                row = seeds + day
                q = load(other, (row, 0))
                off0 = fma(old, off0, splat(own[row, i]) * q)
                off1 = fma(old, off1, splat(own[row, i + 1]) * q)
                squares = fma(use0 * off0, off0, load(out, (day, 0)))
                store(out, (day, 0), fma(use1 * off1, off1, squares))
