"""What the input checks ask about each column of returns, found in one pass."""

from typing import Final

import numpy as np

from ..arrays.layout import new_strip, read_strip
from ..compiler.jit import Floats, OutMatrix, Strided, helper, kernel
from ..compiler.simd import LANES, Lanes, fma, lane, load, maximum, minimum, splat, where_zero

# The columns of a survey. The sum of squares is not finite if any value is not.
SQUARES: Final = 0
LOWEST: Final = 1
HIGHEST: Final = 2
LONGEST_ZEROS: Final = 3
FIGURES: Final = 4

Tally = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]  # the figures, and the current run of zeros


@kernel
def survey_columns(returns: Strided, survey: OutMatrix) -> None:
    """Fill `survey` (series x FIGURES) for `returns` (days x series). Lanes hold eight series."""
    days, series = returns.shape
    strip = new_strip(returns)
    for first in range(0, series, len(strip) * LANES):
        for group in range(read_strip(returns, first, strip)):
            tally = new_tally()
            for day in range(days):
                tally = tallied(tally, load(strip, (group, day, 0)))
            write_tally(tally, survey, first + group * LANES)


@helper
def new_tally() -> Tally:
    return splat(0.0), splat(np.inf), splat(-np.inf), splat(0.0), splat(0.0)


@helper
def tallied(tally: Tally, x: Lanes) -> Tally:
    squares, lowest, highest, longest, run = tally
    run = where_zero(x, run + splat(1.0), splat(0.0))
    return fma(x, x, squares), minimum(lowest, x), maximum(highest, x), maximum(longest, run), run


@helper
def write_tally(tally: Tally, survey: Floats, first: int) -> None:
    for i in range(min(LANES, len(survey) - first)):
        for figure in range(FIGURES):
            survey[first + i, figure] = lane(tally[figure], i)
