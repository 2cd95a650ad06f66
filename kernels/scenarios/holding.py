"""Scenarios for a holding period of several days, from daily ones (series x days)."""

from ..compiler.jit import Codes, Matrix, OutMatrix, kernel
from ..compiler.simd import LANES, aligned, fma, load, maximum, splat, sqrt, store, where_below
from ..filters.dynamics import ALPHA, BETA, GAMMA, LEAST, OMEGA, VARIANCE


@kernel
def overlapping_sums(daily: Matrix, out: OutMatrix) -> None:
    """Fill `out` (series x days - h + 1) with the sums of each h consecutive days.

    Each sum is made afresh, from a row that is in cache, so no rounding carries along the row.
    """
    count = out.shape[1]
    horizon, whole = daily.shape[1] - count + 1, count - count % LANES
    for row in range(len(out)):
        for first in range(0, whole, LANES):
            total = load(daily, (row, first))
            for day in range(1, horizon):
                total += load(daily, (row, first + day))
            store(out, (row, first), total)
        for first in range(whole, count):
            out[row, first] = daily[row, first]
            for day in range(1, horizon):
                out[row, first] += daily[row, first + day]


@kernel
def path_sums(daily: Matrix, dynamics: Matrix, draws: Codes, horizon: int, out: OutMatrix) -> None:
    """Fill `out` (series x paths) with the sum of the returns along each path.

    `daily` is scaled to today's volatility. `draws` is paths x horizon, flat: the day whose shock
    each step takes. The variance follows `dynamics` (see dynamics.py) along the path, with eight
    paths in lanes; if that has no rows, it stays as it is.
    """
    paths, shocks = out.shape[1], aligned(horizon + 1, LANES)
    for row in range(len(out)):
        alpha = gamma = omega = least = zero = splat(0.0)
        beta = start = splat(1.0)
        if len(dynamics) and max(dynamics[row, VARIANCE], dynamics[row, LEAST]) > 0.0:
            terms = dynamics[row]
            alpha, gamma, beta = splat(terms[ALPHA]), splat(terms[GAMMA]), splat(terms[BETA])
            omega, least, start = splat(terms[OMEGA]), splat(terms[LEAST]), splat(terms[VARIANCE])
        unit = splat(1.0) / maximum(start, least)
        for first in range(0, paths, LANES):
            for lane in range(LANES):
                path = min(first + lane, paths - 1)
                for step in range(horizon):
                    shocks[step, lane] = daily[row, draws[path * horizon + step]]
            total, variance = zero, start
            for step in range(horizon):
                x = load(shocks, (step, 0))
                if step:
                    x *= sqrt(maximum(variance, least) * unit)
                news = alpha + where_below(x, zero, gamma, zero)
                total, variance = total + x, fma(beta, variance, fma(news, x * x, omega))
            store(shocks, (horizon, 0), total)
            for lane in range(min(LANES, paths - first)):
                out[row, first + lane] = shocks[horizon, lane]
