"""The counts behind the coverage tests."""

from typing import Final

from .jit import Flags, OutCounts, kernel

SKIPPED: Final = 2  # a day without a forecast; 1 is a breach and 0 is none


@kernel
def count_breaches(flags: Flags, first: int, end: int, counts: OutCounts) -> None:
    """Add up the columns of `flags` (days x series) from `first` up to `end`.

    The six rows of `counts` (6 x series) take the days without and with a breach, then the pairs
    of consecutive days 00, 01, 10 and 11. Each inner loop runs along a row of bytes, without
    branches, and so vectorises across series.
    """
    for day in range(len(flags)):
        today = flags[day, first:end]
        for state in range(2):
            days = counts[state, first:end]
            for i in range(len(days)):
                days[i] += today[i] == state
        if day:
            yesterday = flags[day - 1, first:end]
            for pair in range(4):
                pairs = counts[2 + pair, first:end]
                for i in range(len(pairs)):
                    pairs[i] += (yesterday[i] == pair >> 1) & (today[i] == pair & 1)
