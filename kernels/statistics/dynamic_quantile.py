"""The dynamic quantile statistic: least squares of the breaches on what was known before."""

from typing import Final

import numpy as np

from ..compiler.jit import Floats, OutMatrix, Strided, helper, kernel
from .breaches import StridedFlags, find_breaches
from .regressor import close_up, standardize

_DEPENDENT: Final = 1e-11  # a pivot, per row, below which a regressor adds nothing


@kernel
def dynamic_quantile_wald(
    flags: StridedFlags, var: Strided, rate: float, lags: int, out: OutMatrix
) -> None:
    """For each column of `flags` and `var` (days x series): statistic and rank (series x 2).

    A series of at most `lags` days keeps its row. No design matrix is built: all its columns but
    the constant and VaR are zero on most days, so their products come from the list of breaches.
    """
    when, x = np.empty(len(flags), np.int64), np.empty(len(flags))
    # Lower triangle. The order is constant, VaR, the oldest lag to the newest, today's breach.
    gram = np.empty((lags + 3, lags + 3))
    for series in range(flags.shape[1]):
        days, breaches = find_breaches(flags[:, series], when)
        rows = days - lags
        if rows < 1:
            continue
        close_up(var[:, series], flags[:, series], x)
        gram[:] = 0.0
        gram[0, 0] = rows
        gram[1, 1] = rows if standardize(x[lags:days])[1] else 0
        for i in range(breaches):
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
        out[series, 0], out[series, 1] = explained / (rate * (1 - rate)), rank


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
