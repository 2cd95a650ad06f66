"""The EWMA volatility filter."""

from typing import Final

from .dynamics import ALPHA, BETA, GAMMA, LEAST, OMEGA, VARIANCE
from .jit import Floats, OutMatrix, Strided, helper, kernel
from .layout import new_strip, prefetch_strip, read_strip
from .simd import (
    LANES,
    Lanes,
    below,
    fma,
    lane,
    load,
    lowest_bit,
    maximum,
    splat,
    sqrt,
    store,
    transpose,
)
from .survey import SQUARES, new_tally, tallied, write_tally

# The least variance ever divided by: it keeps 0 / 0 out of a column of zeros, and makes a move
# after a variance of exactly zero stand out as a shock beyond _WILD.
_TINY: Final = 1e-300
_WILD: Final = 1e100


@kernel
def ewma_filter(
    returns: Strided,
    decay: float,
    seed_days: int,
    floor: float,
    out: OutMatrix,
    survey: OutMatrix,
    dynamics: OutMatrix,
) -> int:
    """Rescale each column of `returns` (days x series) to its next-day volatility.

    `out` is series x days and may be the memory of `returns`. `survey` is filled as by
    `survey_columns`, and `dynamics` as dynamics.py describes. Gives the first column that cannot
    be filtered (a value that is not finite, a move at zero volatility, an overflow), or -1.

    The recursion is serial in time, so lanes hold eight series. A strip of columns is read from
    memory once and stays in cache for both passes, and no volatility is stored. While the second
    pass waits for its square roots, it writes its results and fetches the next strip.
    """
    days, series = returns.shape
    strip = new_strip(returns)
    old, new = splat(decay), splat(1.0 - decay)
    failure = -1
    for first in range(0, series, strip.shape[1]):
        for offset in range(0, read_strip(returns, first, strip), LANES):
            column = first + offset
            seed = _mean_square(strip, offset, min(seed_days, days))

            variance, tally = seed, new_tally()
            for day in range(days):
                x = load(strip, (day, offset))
                variance = fma(old, variance, new * (x * x))
                tally = tallied(tally, x)
            write_tally(tally, survey, column)
            least = maximum(tally[SQUARES] * splat(floor * floor / days), splat(_TINY))
            today = sqrt(maximum(variance, least))

            variance, shocks = seed, tally[SQUARES] * splat(0.0)
            written = 0
            for day in range(days):
                x = load(strip, (day, offset))
                shock = x / sqrt(maximum(variance, least))
                store(strip, (day, offset), shock * today)
                shocks = fma(shock, shock, shocks)
                variance = fma(old, variance, new * (x * x))
                prefetch_strip(returns, first + strip.shape[1], offset // LANES * days + day)
                if day == written + 2 * LANES and column + LANES <= series:
                    transpose(strip, written, offset, out, column, written)
                    written += LANES
            for i in range(min(LANES, series - column)):
                terms = dynamics[column + i]
                terms[ALPHA], terms[GAMMA], terms[BETA], terms[OMEGA] = 1.0 - decay, 0.0, decay, 0.0
                terms[VARIANCE], terms[LEAST] = lane(variance, i), lane(least, i)
                for day in range(written, days):
                    out[column + i, day] = strip[day, offset + i]

            failed = below(shocks, splat(_WILD**2)) ^ 0xFF
            if failed and failure < 0:
                failure = column + lowest_bit(failed)
    return failure


@helper
def _mean_square(strip: Floats, offset: int, days: int) -> Lanes:
    squares = splat(0.0)
    for day in range(days):
        x = load(strip, (day, offset))
        squares = fma(x, x, squares)
    return squares / splat(days)
