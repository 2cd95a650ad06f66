"""The CaViaR test: a logit of the breach on a constant, the last breach and VaR."""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Integers, OutMatrix, Strided, Vector, helper, kernel
from ..compiler.simd import LANES, load, store
from .breaches import StridedFlags, draw_breach_days, find_breaches
from .logit import best_loglik
from .regressor import close_up, standardize

TIED: Final = 1e-9  # statistics this close, relative to one plus their size, are tied


@kernel
def caviar_ratio(
    flags: StridedFlags,
    var: Strided,
    rate: float,
    starts: Integers,
    drawn: Integers,
    wins: Vector,
    out: OutMatrix,
) -> None:
    """Each series' likelihood ratio, and its rank among those of some simulated series.

    `flags` and `var` are days x series. Draw i has its breaches on the rising days
    `drawn[starts[i] : starts[i + 1]]`, and counts `wins[i]` if it ties. `out` (series x 3) takes
    the ratio, 1 for separated data, and the number of draws that beat the ratio. A series of under
    two days keeps its row.

    The last breach only splits the days into two groups, so Newton's method needs no matrices.
    """
    when, x = np.empty(len(flags), np.int64), np.zeros(len(flags) + LANES)
    groups = np.zeros((2, len(flags) + LANES))
    for series in range(flags.shape[1]):
        days, breaches = find_breaches(flags[:, series], when)
        if days < 2:
            continue
        close_up(var[:, series], flags[:, series], x)
        standardize(x[1:days])
        observed, separated = _ratio(x[1:], days - 1, when[:breaches], rate, groups)
        beaten, margin = 0.0, TIED * (1 + observed)
        for draw in range(len(wins)):
            start, end = starts[draw], starts[draw + 1]
            while end > start and drawn[end - 1] >= days:
                end -= 1
            lead = _ratio(x[1:], days - 1, drawn[start:end], rate, groups)[0] - observed
            beaten += 1.0 if lead > margin else wins[draw] if lead >= -margin else 0.0
        out[series, 0], out[series, 1], out[series, 2] = observed, separated, beaten


@kernel
def caviar_null(
    flags: StridedFlags, var: Strided, rate: float, keys: Integers, out: OutMatrix
) -> None:
    """Fill `out` (series x draws) with the ratios of independent breaches beside each series' VaR.

    A series' draws depend on its key alone. One of under two days keeps its row.
    """
    when, x = np.empty(len(flags), np.int64), np.zeros(len(flags) + LANES)
    groups = np.zeros((2, len(flags) + LANES))
    for series in range(flags.shape[1]):
        days, state = close_up(var[:, series], flags[:, series], x), np.uint64(keys[series])
        if days < 2:
            continue
        standardize(x[1:days])
        for draw in range(out.shape[1]):
            state, breaches = draw_breach_days(state, days, rate, when)
            out[series, draw] = _ratio(x[1:], days - 1, when[:breaches], rate, groups)[0]


@helper
def _ratio(
    x: Floats, rows: int, when: NDArray[np.int64], rate: float, groups: Floats
) -> tuple[float, bool]:
    """Row r of `x` is the VaR of day r + 1, since day 0 has no day before it."""
    calm, after = groups[0], groups[1]
    for i in range(0, rows, LANES):
        store(calm, i, load(x, i))
    # Take out each breach and the day after it, last first, and fill the hole from the end.
    calm_misses, after_misses = rows, 0
    for i in range(len(when) - 1, -1, -1):
        day = when[i]
        if day < rows and (i + 1 == len(when) or when[i + 1] > day + 1):
            after[after_misses], calm[day] = x[day], calm[calm_misses - 1]
            calm_misses, after_misses = calm_misses - 1, after_misses + 1
        if day:
            calm[day - 1] = calm[calm_misses - 1]
            calm_misses -= 1
    calm_hits = after_hits = 0
    for i, day in enumerate(when):
        if i and when[i - 1] == day - 1:
            after[after_misses + after_hits] = x[day - 1]
            after_hits += 1
        elif day:
            calm[calm_misses + calm_hits] = x[day - 1]
            calm_hits += 1
    best, separated = best_loglik((calm, calm_misses, calm_hits), (after, after_misses, after_hits))
    hits = calm_hits + after_hits
    nominal = hits * math.log(rate) + (rows - hits) * math.log1p(-rate)
    return max(2 * (best - nominal), 0.0), separated
