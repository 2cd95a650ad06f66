"""The Wald test that the quantile regression of P&L on minus VaR is the line (0, 1)."""

from typing import Final

import numpy as np

from ..compiler.jit import OutMatrix, Strided, Vector, kernel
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

    A day's density is 2 width over the gap between the lines fitted at rate +- width, and zero
    where they meet or cross. With H the sum of density x x' and J that of x x', the covariance is
    rate (1 - rate) H^-1 J H^-1. Standardising VaR makes J a multiple of the identity, so nothing
    is inverted. A constant VaR leaves the row as it was, and a singular H its first entry.
    """
    x, y = np.zeros(len(flags) + LANES), np.zeros(len(flags) + LANES)
    keys, heap = np.empty(len(flags)), np.zeros(len(flags), np.int64)
    for series in range(flags.shape[1]):
        days = close_up(var[:, series], flags[:, series], x)
        if not days:
            continue
        mean_var, var_scale = standardize(x[:days])
        if not var_scale:
            continue
        close_up(pnl[:, series], flags[:, series], y)
        mean_pnl, pnl_scale = standardize(y[:days])
        height, tilt = quantile_line(x, y, days, rate, keys, heap)
        height, tilt = mean_pnl + pnl_scale * height, pnl_scale * tilt
        out[series, 1], out[series, 2] = height - tilt / var_scale * mean_var, -tilt / var_scale

        width = widths[series]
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
        if high - low > _TOUCHING:
            a, b = (height + mean_var) / pnl_scale, (tilt + var_scale) / pnl_scale
            squares = (h0 * a + h1 * b) ** 2 + (h1 * a + h2 * b) ** 2
            out[series, 0] = squares / (days * rate * (1 - rate))
