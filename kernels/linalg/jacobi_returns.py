"""Joint diagonalisation of the EWMA covariance matrices of returns, without forming one of them.

A pair's angle needs only the moving averages of y_p^2 - y_q^2 and y_p y_q, so the returns are
rotated instead of the matrices: N^2 T operations a sweep rather than N^3 T, in N T memory.

`panel` is groups x rows x LANES, eight series to a group in the order SERIES_IN_LANE. Its first
`seeds` rows add up to A_0, and each of the next `days` gives A_t = decay A_(t-1) + y y'. The first
of these and every second one hold y / sqrt(decay), so that two days take one multiplication by the
decay's square. Further rows, of which there are at least LEAD, are only rotated along.
"""

from collections.abc import Callable
from typing import Final

import numpy as np

from ..arrays.halves import ROOMY
from ..compiler import emit
from ..compiler.emit import primitive
from ..compiler.jit import Cube, Floats, Integers, OutCube, OutMatrix, helper, kernel
from ..compiler.simd import LANES, Lanes, fma, load, splat, store, total, where_below
from .jacobi_angle import best_rotation

# The series of a group that each lane holds. With the even ones first, moving every series on by
# one place mostly swaps the two AVX2 registers of a `Lanes` value, which costs nothing.
SERIES_IN_LANE: Final = (0, 2, 4, 6, 1, 3, 5, 7)
LEAD: Final = 4

# A rotation as three shears, which saves a multiplication: tan(angle / 2), and minus the sine.
Shears = tuple[Lanes, Lanes]

# How two groups' series change partners after a round.
_STAY: Final = 0
_ACROSS: Final = 1  # in 8 rounds, each series of one group meets each of the other
_ALL: Final = 2  # in 15 rounds, all 16 series meet each other
_OPENING: Final = 3  # the first of the 8 rounds across, before which there is nothing to rotate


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
        turn = splat(0.0), splat(0.0)
        for number in range(2 * LANES - 1 if neighbours else LANES):
            if neighbours:  # three calls, so that no loop asks which move it is
                cos, sin, gain = _round(a, b, seeds, days, decay, turn, _ALL)
            elif number:
                cos, sin, gain = _round(a, b, seeds, days, decay, turn, _ACROSS)
            else:
                cos, sin, gain = _round(a, b, seeds, days, decay, turn, _OPENING)
            turn, gains = (sin / (splat(1.0) + cos), splat(-0.0) - sin), gains + gain
        for row in range(len(a)):
            _rotate(a, b, row, turn, _STAY)
    return total(gains)


@helper
def _round(
    a: Floats, b: Floats, seeds: int, days: int, decay: float, turn: Shears, move: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Apply a rotation, change partners, and give the new pairs' best rotation and its gain.

    Rows are rotated LEAD rows before they are added up, so that no sum waits for a rotation.
    """
    gap = off = splat(0.0)  # the day's a_pp - a_qq and 2 a_pq
    faded, minus, end = splat(decay * decay), splat(-0.0), seeds + days
    for row in range(LEAD):
        _rotate(a, b, row, turn, move)
    for row in range(seeds):
        _rotate(a, b, row + LEAD, turn, move)
        gap, off = _added(a, b, row, gap, off)

    # The sums of gap^2 - off^2 and of gap off. Each step adds the day before, and A_0 is no day.
    sums = _squared((minus, minus), minus - gap, minus - off, gap, off)
    enlarged = minus, minus
    for row in range(seeds, end - 1, 2):
        _rotate(a, b, row + LEAD, turn, move)
        _rotate(a, b, row + LEAD + 1, turn, move)
        sums = _squared(sums, gap, off, gap, off)
        gap, off = _added(a, b, row, gap, off)  # too large by 1 / decay
        if ROOMY:  # with sums of their own, these days need not wait for the others
            enlarged = _squared(enlarged, gap, off, gap, off)
            p, q = load(a, (row + 1, 0)), load(b, (row + 1, 0))
            gap, off = fma(faded, gap, (p - q) * (p + q)), fma(faded, off, (p + p) * q)
        else:
            sums = _squared(sums, faded * gap, faded * off, gap, off)
            gap, off = _added(a, b, row + 1, faded * gap, faded * off)
    sums = _squared(sums, gap, off, gap, off)
    sums = fma(faded, enlarged[0], sums[0]), fma(faded, enlarged[1], sums[1])
    for row in range(end - days % 2 + LEAD, len(a)):
        _rotate(a, b, row, turn, move)
    if days % 2:
        gap, off = _added(a, b, end - 1, gap, off)
        sums = _squared(sums, faded * gap, faded * off, gap, off)
    # The angle depends on its first two arguments only through the difference that is known here.
    return best_rotation(sums[0], splat(0.0), splat(0.5) * sums[1])


@helper
def _added(a: Floats, b: Floats, row: int, gap: Lanes, off: Lanes) -> tuple[Lanes, Lanes]:
    p, q = load(a, (row, 0)), load(b, (row, 0))
    return fma(p - q, p + q, gap), fma(p + p, q, off)


@helper
def _squared(
    sums: tuple[Lanes, Lanes], weighted_gap: Lanes, weighted_off: Lanes, gap: Lanes, off: Lanes
) -> tuple[Lanes, Lanes]:
    excess = fma(splat(-0.0) - weighted_off, off, fma(weighted_gap, gap, sums[0]))
    return excess, fma(weighted_gap, off, sums[1])


@helper
def _rotate(a: Floats, b: Floats, row: int, turn: Shears, move: int) -> None:
    p, q = load(a, (row, 0)), load(b, (row, 0))
    if move == _OPENING:
        store(b, (row, 0), _second_across(p, q))
        return
    p = fma(turn[0], q, p)
    q = fma(turn[1], p, q)
    p = fma(turn[0], q, p)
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
                q = load(other, (row, 0)) * splat(1.0 if day % 2 else decay)
                off0 = fma(old, off0, splat(own[row, i]) * q)
                off1 = fma(old, off1, splat(own[row, i + 1]) * q)
                squares = fma(use0 * off0, off0, load(out, (day, 0)))
                store(out, (day, 0), fma(use1 * off1, off1, squares))
