"""Suspect moves: those above 12 times the 90th percentile of a column's non-zero absolute moves.

The moves of simple returns are their logs. A percentile is dear, so a cheap test comes first: a
column in which over a tenth of the days reach a twelfth of the largest move has no suspect.
"""

from typing import Final

import numpy as np

from ..compiler.jit import Floats, Integers, OutMatrix, Vector, helper, kernel, subroutine
from ..compiler.simd import Lanes, absolute, below, load, maximum, splat, where_below

MULTIPLE: Final = 12.0
SHARE: Final = 0.9
SPARE_DAYS: Final = (
    2  # beyond 1 - SHARE of all, so that the count covers an interpolated percentile
)

# How a column is read. Returns that may be simple ones are taken as such if all are above -1.
MAYBE_SIMPLE: Final = 0
AS_THEY_ARE: Final = 1

# The limits of a column. A return below BOTTOM or above TOP is suspect; USUAL is the percentile.
# Where there is no suspect, USUAL is zero and the others are infinite.
BOTTOM: Final = 0
TOP: Final = 1
USUAL: Final = 2
LIMITS: Final = 3

_STRIDE: Final = 16  # days that are counted before the next look at the counts


@kernel
def rolling_limits(
    series: Vector, reading: int, starts: Integers, stops: Integers, limits: OutMatrix
) -> None:
    """Fill `limits` (windows x LIMITS) for the windows `series[starts[i]:stops[i]]`.

    A window with a value that is not finite has no suspect.
    """
    work = np.empty(len(series))
    for i in range(len(starts)):
        find_limits(series[starts[i] : stops[i]], reading, work, limits[i])


@helper
def doubtful_lanes(values: Floats, lowest: Lanes, highest: Lanes) -> int:
    """A mask of the lanes of `values` (days x LANES) that the cheap test does not clear.

    On clean data it stops after about a fifth of the days. exp(m) - 1 is convex, so a twelfth of
    it bounds a twelfth of the log move m too, and one test serves both readings.
    """
    days, one, zero = len(values), splat(1.0), splat(0.0)
    fall = zero - lowest
    largest = maximum(highest, where_below(fall, one, fall / (one - fall), fall))
    limit, needed = largest / splat(MULTIPLE), splat((1.0 - SHARE) * days + SPARE_DAYS)
    reached, doubtful = zero, 0xFF
    for first in range(0, days, _STRIDE):
        for day in range(first, min(first + _STRIDE, days)):
            reached += where_below(absolute(load(values, (day, 0))), limit, zero, one)
        doubtful = below(reached, needed)
        if not doubtful:
            break
    return doubtful


@helper
def set_no_suspect(limits: Floats) -> None:
    limits[BOTTOM], limits[TOP], limits[USUAL] = -np.inf, np.inf, 0.0


@subroutine
def find_limits(series: Floats, reading: int, work: Floats, limits: Floats) -> None:
    """Apply the rule itself to one series. `work` is at least as long."""
    set_no_suspect(limits)
    lowest = highest = check = 0.0
    for day in range(len(series)):
        x = series[day]
        lowest, highest, check = min(lowest, x), max(highest, x), check + 0.0 * x
    if check != 0.0:
        return
    # The sizes exp(|m|) - 1 are in the order of the log moves, and cost no logarithm.
    is_simple, count = reading == MAYBE_SIMPLE and lowest > -1.0, 0
    for day in range(len(series)):
        x = series[day]
        work[count] = abs(x) / (1.0 + min(x, 0.0)) if is_simple else abs(x)
        count += x != 0.0
    if count < 2:
        return
    place = SHARE * (count - 1)
    lower, upper = _neighbours(work, count, int(place))
    if is_simple:
        lower, upper = np.log1p(lower), np.log1p(upper)
    usual = lower + (upper - lower) * (place - int(place))
    top = MULTIPLE * usual
    bottom, top = (np.expm1(-top), np.expm1(top)) if is_simple else (-top, top)
    if lowest < bottom or highest > top:
        limits[BOTTOM], limits[TOP], limits[USUAL] = bottom, top, usual


@helper
def _neighbours(values: Floats, count: int, rank: int) -> tuple[float, float]:
    """The values at `rank` and the next rank, by a quickselect whose passes have no branch."""
    low, high, above = 0, count, np.inf
    while True:
        pivot, under, equal = values[(low + high) // 2], low, 0
        for i in range(low, high):
            x = values[i]
            values[i] = values[under]
            values[under] = x
            under += x < pivot
            equal += x == pivot
        if rank < under:
            high, above = under, pivot
            continue
        low = under + equal
        if rank + 1 < low:
            return pivot, pivot
        kept = high
        for i in range(high - 1, under - 1, -1):  # keep only the values above the pivot
            x = values[i]
            values[kept - 1] = x
            kept -= x > pivot
        if rank < low:
            for i in range(low, high):
                above = min(above, values[i])
            return pivot, above


@helper
def trusted_squares(series: Floats, limits: Floats, exempt: Floats) -> float:
    """The sum of squares with each suspect at the others' mean square, or -1 without a suspect.

    `exempt` is empty, or is not zero on the days that count in any case.
    """
    squares, kept = 0.0, 0
    for day in range(len(series)):
        x = series[day]
        if limits[BOTTOM] <= x <= limits[TOP] or (len(exempt) > 0 and exempt[day] != 0.0):
            squares, kept = squares + x * x, kept + 1
    return squares * len(series) / kept if kept < len(series) else -1.0
