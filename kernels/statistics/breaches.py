"""Counting breaches, listing their days, and drawing those of a right model."""

import math
from typing import Annotated, Final

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..arrays.splitmix import next_uniform
from ..compiler.jit import Flags, OutCounts, helper, kernel

StridedFlags = Annotated[NDArray[np.uint8], types.Array(types.uint8, 2, "A", readonly=True)]

SKIPPED: Final = 2  # a day without a forecast; 1 is a breach and 0 is none
_BYTE: Final = 255


@kernel
def count_breaches(flags: Flags, gaps: bool, first: int, end: int, counts: OutCounts) -> None:
    """Add up the columns of `flags` (days x series) from `first` up to `end`.

    The six rows of `counts` (6 x series), zero at first, take the days without and with a breach,
    then the pairs of consecutive days 00, 01, 10 and 11. `gaps` says that days may be skipped.
    Each inner loop runs along a row of bytes, without branches, and so vectorises across series.
    The tallies are bytes too, emptied before they wrap.
    """
    tallies = np.empty((6, end - first), np.uint8)
    for start in range(0, len(flags), _BYTE):
        tallies[:] = 0
        for day in range(start, min(start + _BYTE, len(flags))):
            today = flags[day, first:end]
            for state in range(0 if gaps else 1, 2):
                tally, now = tallies[state], np.uint8(state)
                for i in range(len(tally)):
                    tally[i] += today[i] == now
            for pair in range(0 if gaps else 3, 4 if day else 0):
                yesterday = flags[day - 1, first:end]
                tally, before, now = tallies[2 + pair], np.uint8(pair >> 1), np.uint8(pair & 1)
                for i in range(len(tally)):
                    tally[i] += (yesterday[i] == before) & (today[i] == now)
        for row in range(6):
            tally, count = tallies[row], counts[row, first:end]
            for i in range(len(tally)):
                count[i] += tally[i]
    if not gaps:
        for series in range(first, end):
            _infer_the_rest(flags[:, series], counts[:, series])


@kernel
def count_breaches_by_row(flags: Flags, first: int, end: int, counts: OutCounts) -> None:
    """The same counts from series x days, the layout of a DataFrame, where no day is skipped."""
    for series in range(first, end):
        before, after = flags[series, :-1], flags[series, 1:]
        breaches, both = np.int32(flags[series, 0]), np.int32(0)
        for i in range(len(after)):
            breaches = np.int32(breaches + after[i])
            both = np.int32(both + (before[i] & after[i]))
        counts[1, series], counts[5, series] = breaches, both
        _infer_the_rest(flags[series], counts[:, series])


@helper
def _infer_the_rest(flags: NDArray[np.uint8], counts: NDArray[np.int32]) -> None:
    """Without gaps, the breaches, the pairs 11 and the two end days determine a series' counts."""
    counts[0] = len(flags) - counts[1]
    counts[3] = counts[1] - counts[5] - flags[0]
    counts[4] = counts[1] - counts[5] - flags[-1]
    counts[2] = len(flags) - 1 - counts[3] - counts[4] - counts[5]


@kernel
def count_until_breach(flags: StridedFlags, first: int, end: int, counts: OutCounts) -> None:
    """Add the days without and with a breach (2 x series), up to and with the first breach."""
    for series in range(first, end):
        for flag in flags[:, series]:
            if flag != SKIPPED:
                counts[flag, series] += 1
            if flag == 1:
                break


@helper
def find_breaches(flags: NDArray[np.uint8], out: NDArray[np.int64]) -> tuple[int, int]:
    """List one series' breach days, numbered without the skipped days. Count days and breaches."""
    days = breaches = 0
    for flag in flags:
        if flag == 1:
            out[breaches] = days
            breaches += 1
        if flag != SKIPPED:
            days += 1
    return days, breaches


@helper
def draw_breach_days(
    state: np.uint64, days: int, rate: float, out: NDArray[np.int64]
) -> tuple[np.uint64, int]:
    """List the days of independent breaches at `rate`. Return the generator's state and the count.

    The waits are geometric, which takes one random number a breach and not one a day.
    """
    breaches, day, scale = 0, -1, 1 / math.log1p(-rate)
    while True:
        state, uniform = next_uniform(state)
        day += 1 + int(min(scale * math.log(uniform), days))
        if day >= days:
            return state, breaches
        out[breaches] = day
        breaches += 1
