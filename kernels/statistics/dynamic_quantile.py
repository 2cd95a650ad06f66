"""The dynamic quantile statistic: least squares of the breaches on what was known before."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Integers, OutMatrix, Strided, helper, kernel
from .breaches import StridedFlags, draw_breach_days, find_breaches
from .regressor import close_up, standardize

_DEPENDENT: Final = 1e-11  # a pivot, per row, below which a regressor adds nothing


@kernel
def dynamic_quantile_wald(
    flags: StridedFlags, var: Strided, rate: float, lags: int, out: OutMatrix
) -> None:
    """For each column of `flags` and `var` (days x series): statistic and rank (series x 2).

    A series of at most `lags` days keeps its row.
    """
    when, x = np.empty(len(flags), np.int64), np.empty(len(flags))
    gram = np.empty((lags + 3, lags + 3))
    for series in range(flags.shape[1]):
        days, breaches = find_breaches(flags[:, series], when)
        if days <= lags:
            continue
        close_up(var[:, series], flags[:, series], x)
        varies = standardize(x[lags:days])[1] > 0
        out[series, 0], out[series, 1] = _wald(x[:days], varies, when[:breaches], rate, gram)


@kernel
def dynamic_quantile_null(
    flags: StridedFlags, var: Strided, rate: float, lags: int, keys: Integers, out: OutMatrix
) -> None:
    """Fill `out` (series x draws) with the statistics of independent breaches beside each VaR.

    A series' draws depend on its key alone. One of at most `lags` days keeps its row.
    """
    when, x = np.empty(len(flags), np.int64), np.empty(len(flags))
    gram = np.empty((lags + 3, lags + 3))
    for series in range(flags.shape[1]):
        days, state = close_up(var[:, series], flags[:, series], x), np.uint64(keys[series])
        if days <= lags:
            continue
        varies = standardize(x[lags:days])[1] > 0
        for draw in range(out.shape[1]):
            state, breaches = draw_breach_days(state, days, rate, when)
            out[series, draw] = _wald(x[:days], varies, when[:breaches], rate, gram)[0]


@helper
def _wald(
    x: Floats, varies: bool, when: NDArray[np.int64], rate: float, gram: Floats
) -> tuple[float, int]:
    """The statistic and the regressors' rank, for standardised VaR `x` and breaches on `when`.

    No design matrix is built: all its columns but the constant and VaR are zero on most days, so
    their products come from the list of breaches. They go in the lower triangle of `gram`, in the
    order: constant, VaR, the oldest lag to the newest, today's breach.
    """
    days, lags = len(x), len(gram) - 3
    rows = days - lags
    for row in range(len(gram)):
        for column in range(row + 1):
            gram[row, column] = 0.0
    gram[0, 0], gram[1, 1] = rows, rows if varies else 0
    for i in range(len(when)):
        for day in range(max(when[i], lags), min(when[i] + lags + 1, days)):
            column = 2 + lags - (day - when[i])
            gram[column, 0] += 1
            gram[column, 1] += x[day]
            j = i
            while j >= 0 and day - when[j] <= lags:
                gram[column, 2 + lags - (day - when[j])] += 1
                j -= 1
    for column in range(lags + 2):
        gram[lags + 2, column] -= rate * gram[column, 0]
    explained, rank = _project(gram, _DEPENDENT * rows)
    return explained / (rate * (1 - rate)), rank


@helper
def _project(gram: Floats, least: float) -> tuple[float, int]:
    """The last variable's sum of squares that the others explain, and their rank."""
    last, explained, rank = len(gram) - 1, 0.0, 0
    for k in range(last):
        if gram[k, k] > least:
            explained += gram[last, k] ** 2 / gram[k, k]
            rank += 1
            for i in range(k + 1, last + 1):
                factor = gram[i, k] / gram[k, k]
                for j in range(k + 1, i + 1):
                    gram[i, j] -= factor * gram[j, k]
    return explained, rank
