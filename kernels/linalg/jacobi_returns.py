"""Joint diagonalisation of the EWMA covariance matrices of returns, without forming one of them.

A pair's angle needs only the moving averages of y_p^2 - y_q^2 and y_p y_q, so the returns are
rotated instead of the matrices: N^2 T operations a sweep rather than N^3 T, in N T memory.

`panel` is groups x rows x LANES, eight series to a group in the order SERIES_IN_LANE. Its first
`seeds` rows add up to A_0, and each of the next `days` gives A_t = decay A_(t-1) + y y'.
Further rows, of which there are at least LEAD, are only rotated along.
"""

from collections.abc import Callable
from typing import Final

import numpy as np

from ..compiler import emit
from ..compiler.emit import primitive
from ..compiler.jit import Cube, Floats, Integers, OutCube, OutMatrix, helper, kernel
from ..compiler.simd import LANES, Lanes, fma, load, splat, store, total, where_below
from .jacobi_angle import best_rotation

# The series of a group that each lane holds. With the even ones first, moving every series on by
# one place mostly swaps the two AVX2 registers of a `Lanes` value, which costs nothing.
SERIES_IN_LANE: Final = (0, 2, 4, 6, 1, 3, 5, 7)
LEAD: Final = 4

# How two groups' series change partners after a round.
_STAY: Final = 0
_ACROSS: Final = 1  # in 8 rounds, each series of one group meets each of the other
_ALL: Final = 2  # in 15 rounds, all 16 series meet each other


def _reseating(*seats: int) -> Callable[[Lanes, Lanes], Lanes]:
    """A shuffle of two groups whose series i is their series `seats[i]`, out of sixteen."""
    lanes = [*SERIES_IN_LANE, *(LANES + series for series in SERIES_IN_LANE)]
    order = [lanes.index(seats[series]) for series in SERIES_IN_LANE]

    def shuffle(p: Lanes, q: Lanes) -> Lanes:
        return np.append(p, q)[order]

    return primitive(emit.lanes, emit.shuffle(*order))(shuffle)


_second_across = _reseating(9, 10, 11, 12, 13, 14, 15, 8)
_first_of_all = _reseating(0, 8, 1, 2, 3, 4, 5, 6)
_second_of_all = _reseating(9, 10, 11, 12, 13, 14, 15, 7)


@kernel
def rotate_groups(panel: OutCube, meetings: Integers, seeds: int, days: int, decay: float) -> float:
    """Rotate every pair of series between each two groups in `meetings`. Gives the fall in OSS.

    Where groups 2i and 2i + 1 meet, so do the pairs inside them. Lanes hold eight disjoint pairs,
    and one pass applies a round's rotation, changes partners and adds up the next round's sums.
    """
    gains = splat(0.0)
    for meeting in range(0, len(meetings), 2):
        a, b = panel[meetings[meeting]], panel[meetings[meeting + 1]]
        neighbours = meetings[meeting] ^ 1 == meetings[meeting + 1]
        cos, sin = splat(1.0), splat(0.0)
        for _ in range(2 * LANES - 1 if neighbours else LANES):
            if neighbours:  # two calls, so that neither's loops ask which move it is
                cos, sin, gain = _round(a, b, seeds, days, decay, cos, sin, _ALL)
            else:
                cos, sin, gain = _round(a, b, seeds, days, decay, cos, sin, _ACROSS)
            gains += gain
        for row in range(len(a)):
            _turn(a, b, row, cos, sin, _STAY)
    return total(gains)


@helper
def _round(
    a: Floats, b: Floats, seeds: int, days: int, decay: float, cos: Lanes, sin: Lanes, move: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Apply a rotation, change partners, and give the new pairs' best rotation and its gain.

    Rows are rotated LEAD rows before they are added up, so that no sum waits for a rotation.
    """
    # The day's a_pp - a_qq and 2 a_pq, and the sums of gap^2 - off^2 and of gap off.
    gap = off = splat(0.0)
    old, minus = splat(decay), splat(-0.0)
    for row in range(seeds + LEAD):
        _turn(a, b, row, cos, sin, move)
    for row in range(seeds):
        p, q = load(a, (row, 0)), load(b, (row, 0))
        gap, off = fma(p - q, p + q, gap), fma(p + p, q, off)
    # Each step adds the day before, so the sums start from minus the part of A_0.
    excess, mixed = fma(off, off, minus - gap * gap), minus - gap * off
    for row in range(seeds, seeds + days):
        _turn(a, b, row + LEAD, cos, sin, move)
        p, q = load(a, (row, 0)), load(b, (row, 0))
        excess, mixed = fma(minus - off, off, fma(gap, gap, excess)), fma(gap, off, mixed)
        gap, off = fma(p - q, p + q, old * gap), fma(p + p, q, old * off)
    excess, mixed = fma(minus - off, off, fma(gap, gap, excess)), fma(gap, off, mixed)
    for row in range(seeds + days + LEAD, len(a)):
        _turn(a, b, row, cos, sin, move)
    # The angle depends on its first two arguments only through the difference that `excess` is.
    return best_rotation(excess, splat(0.0), splat(0.5) * mixed)


@helper
def _turn(a: Floats, b: Floats, row: int, cos: Lanes, sin: Lanes, move: int) -> None:
    p, q = load(a, (row, 0)), load(b, (row, 0))
    p, q = fma(sin, q, cos * p), fma(splat(-0.0) - sin, p, cos * q)
    if move == _ACROSS:
        q = _second_across(p, q)
    elif move == _ALL:
        p, q = _first_of_all(p, q), _second_of_all(p, q)
    store(a, (row, 0), p)
    store(b, (row, 0), q)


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
