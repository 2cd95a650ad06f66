"""The Wald test that the quantile regression of P&L on minus VaR is the line (0, 1)."""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..arrays.splitmix import next_uniform
from ..compiler.jit import Floats, Integers, OutMatrix, Strided, Vector, helper, kernel
from ..compiler.simd import LANES
from .breaches import StridedFlags
from .quantile_line import quantile_line
from .regressor import close_up, standardize

_TOUCHING: Final = 1e-9  # lines this close, in deviations of the P&L, meet but for rounding


@kernel
def quantile_wald(
    flags: StridedFlags, pnl: Strided, var: Strided, rate: float, widths: Vector, out: OutMatrix
) -> None:
    """For each column (days x series): statistic, intercept and slope (series x 3).

    `widths` has each series' bandwidth. A series whose VaR is constant keeps its row.
    """
    x, y = np.zeros(len(flags) + LANES), np.zeros(len(flags) + LANES)
    keys, heap = np.empty(len(flags)), np.zeros(len(flags), np.int64)
    for series in range(flags.shape[1]):
        days = close_up(var[:, series], flags[:, series], x)
        moments = standardize(x[:days]) if days else (0.0, 0.0)
        if moments[1]:
            close_up(pnl[:, series], flags[:, series], y)
            found = _wald(x, moments, y, days, rate, widths[series], keys, heap)
            out[series, 0], out[series, 1], out[series, 2] = found


@kernel
def quantile_null(
    flags: StridedFlags, var: Strided, rate: float, widths: Vector, seeds: Integers, out: OutMatrix
) -> None:
    """Fill `out` (series x draws) with the statistics of P&L for which each series' VaR is right.

    A day's P&L is -VaR + |VaR| log(u / rate) for a uniform u: losses have an exponential tail in
    proportion to VaR. Any other multiple of the logarithm would give the same statistic, so the
    tail's scale need not be known. A series' draws depend on its seed alone.
    """
    x, y = np.zeros(len(flags) + LANES), np.zeros(len(flags) + LANES)
    keys, heap = np.empty(len(flags)), np.zeros(len(flags), np.int64)
    for series in range(flags.shape[1]):
        days, state = close_up(var[:, series], flags[:, series], x), np.uint64(seeds[series])
        moments = standardize(x[:days]) if days else (0.0, 0.0)
        for draw in range(out.shape[1] if moments[1] else 0):
            for day in range(days):
                state, uniform = next_uniform(state)
                forecast = moments[0] + moments[1] * x[day]
                y[day] = abs(forecast) * math.log(uniform / rate) - forecast
            out[series, draw] = _wald(x, moments, y, days, rate, widths[series], keys, heap)[0]


@helper
def _wald(
    x: Floats,
    moments: tuple[float, float],
    y: Floats,
    days: int,
    rate: float,
    width: float,
    keys: Floats,
    heap: NDArray[np.int64],
) -> tuple[float, float, float]:
    """The statistic, the intercept and the slope.

    `x` is the standardised VaR, and `moments` are its former mean and deviation. `y` is the P&L,
    which is standardised in place. `keys` and `heap` are working memory for `quantile_line`.

    A day's density is 2 width over the gap between the lines fitted at rate +- width, and zero
    where they meet or cross. With H the sum of density x x' and J that of x x', the covariance is
    rate (1 - rate) H^-1 J H^-1. Standardising VaR makes J a multiple of the identity, so nothing
    is inverted. The statistic is NaN if H is singular.
    """
    mean_var, var_scale = moments
    mean_pnl, pnl_scale = standardize(y[:days])
    height, tilt = quantile_line(x, y, days, rate, keys, heap)
    height, tilt = mean_pnl + pnl_scale * height, pnl_scale * tilt

    lower = quantile_line(x, y, days, rate - width, keys, heap)
    upper = quantile_line(x, y, days, rate + width, keys, heap)
    h0 = h1 = h2 = 0.0
    low, high = np.inf, -np.inf
    for value in x[:days]:
        gap = upper[0] - lower[0] + (upper[1] - lower[1]) * value
        if gap > _TOUCHING:
            density = 2 * width / gap
            h0, h1, h2 = h0 + density, h1 + density * value, h2 + density * value * value
            low, high = min(low, value), max(high, value)
    statistic = np.nan
    if high - low > _TOUCHING:
        a, b = (height + mean_var) / pnl_scale, (tilt + var_scale) / pnl_scale
        squares = (h0 * a + h1 * b) ** 2 + (h1 * a + h2 * b) ** 2
        statistic = squares / (days * rate * (1 - rate))
    return statistic, height - tilt / var_scale * mean_var, -tilt / var_scale
