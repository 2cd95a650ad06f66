"""What a suspect move is likely to be: a tick that is undone, a split, or neither."""

import math
from typing import Final

import numpy as np

from ..compiler.jit import Floats, Integers, Matrix, OutMatrix, Strided, helper, kernel

# The columns of a table of suspects. IN_LOGS is one if the returns were taken as simple ones.
ROW: Final = 0
COLUMN: Final = 1
USUAL: Final = 2
IN_LOGS: Final = 3
FIELDS: Final = 4

# The columns of their diagnoses.
MOVE: Final = 0
CAUSE: Final = 1
FIGURE: Final = 2
FINDINGS: Final = 3

# The causes. The FIGURE of a TICK is the number of days, which may be negative, to the move that
# cancels it. That of the three after it is the ratio of the prices.
TICK: Final = 0
SPLIT: Final = 1
REVERSE_SPLIT: Final = 2
UNIT: Final = 3
VAST: Final = 4  # beyond any split, and no round factor
LAST_DAY: Final = 5
LASTING: Final = 6

_SPLITS: Final = (*range(2, 11), 12, 15, 20, 25, 30, 40, 50)
_RATIOS: Final = (*_SPLITS, *(10**power for power in range(2, 10)))  # those beyond are units
_LOGS: Final = tuple(math.log(ratio) for ratio in _RATIOS)
_LEAST_SLACK: Final = 0.02  # in logs, for what the price did on the day of a split
_MOST_SLACK: Final = 0.1
_UNDONE: Final = 0.25  # the share of a move that may be left of it once it has been undone
_LONGEST_FAULT: Final = 5  # days for which a wrong price may stand and still count as a tick


@kernel
def find_causes(returns: Strided, is_absolute: Integers, suspects: Matrix, out: OutMatrix) -> None:
    """Fill a row of `out` for each row of `suspects`, which are moves of `returns`.

    `is_absolute` marks the columns whose returns are differences. It is empty if that is unknown.
    """
    for i in range(len(suspects)):
        day, column = int(suspects[i, ROW]), int(suspects[i, COLUMN])
        series, in_logs = returns[:, column], suspects[i, IN_LOGS] != 0.0
        move, figure = _move(series[day], in_logs), _undoing(series, day, in_logs)
        # Returns of an unknown kind may be logs already, and then a tick cancels as it is.
        if not figure and not len(is_absolute):
            figure = _undoing(series, day, False)
        cause = LAST_DAY if day == len(series) - 1 else LASTING
        if figure:
            cause = TICK
        elif not (len(is_absolute) and is_absolute[column]):
            figure = _whole_ratio(move, suspects[i, USUAL])
            if figure:
                cause = UNIT if figure > _SPLITS[-1] else SPLIT if move < 0 else REVERSE_SPLIT
            elif _LOGS[len(_SPLITS) - 1] < abs(move) < np.inf:
                cause = VAST
        out[i, MOVE], out[i, CAUSE], out[i, FIGURE] = move, cause, figure


@helper
def _move(value: float, in_logs: bool) -> float:
    if not in_logs:
        return value
    return float(np.log1p(value)) if value > -1.0 else -np.inf


@helper
def _undoing(series: Floats, day: int, in_logs: bool) -> int:
    """The days to the nearest move that cancels this one, a later one first; or zero."""
    move = _move(series[day], in_logs)
    for step in range(2, 2 * _LONGEST_FAULT + 2):
        other = day - step // 2 if step % 2 else day + step // 2
        is_inside = 0 <= other < len(series)
        if is_inside and abs(move + _move(series[other], in_logs)) <= _UNDONE * abs(move):
            return other - day
    return 0


@helper
def _whole_ratio(move: float, usual: float) -> int:
    nearest, least = 0, np.inf
    for i in range(len(_RATIOS)):
        gap = abs(_LOGS[i] - abs(move))
        if gap < least:
            nearest, least = _RATIOS[i], gap
    return nearest if least <= min(max(3 * usual, _LEAST_SLACK), _MOST_SLACK) else 0
