"""The duration test: a Weibull law for the spells between breaches, against an exponential one."""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..arrays.splitmix import next_uniform
from ..compiler.jit import Floats, OutMatrix, OutVector, helper, kernel
from .breaches import StridedFlags, find_breaches
from .coverage import one_degree

LARGEST_SHAPE: Final = 10.0  # spells of equal length would send the shape to infinity
_STEPS: Final = 100


@kernel
def duration_ratio(flags: StridedFlags, out: OutMatrix) -> None:
    """For each column of `flags` (days x series): statistic, p-value and shape (series x 3).

    A series without a complete spell keeps its row. The scale has a closed form, which leaves a
    concave function of the shape, and each Newton step on it costs one exp a breach.
    """
    when, logs = np.empty(len(flags), np.int64), np.empty(len(flags) + 1)
    for series in range(flags.shape[1]):
        days, breaches = find_breaches(flags[:, series], when)
        if breaches < 2:
            continue
        ratio, shape = _ratio(when[:breaches], days, logs)
        out[series, 0], out[series, 1] = one_degree(ratio)
        out[series, 2] = shape


@kernel
def duration_null(days: int, breaches: int, key: int, out: OutVector) -> None:
    """Fill `out` with the statistics of two or more `breaches` placed at random among `days`."""
    when, logs, state = np.empty(breaches + 1, np.int64), np.empty(breaches + 1), np.uint64(key)
    for draw in range(len(out)):
        placed = 0
        for day in range(days):  # take each day with the chance: breaches left over days left
            state, uniform = next_uniform(state)
            when[placed] = day
            placed += uniform * (days - day) < breaches - placed
        out[draw] = max(_ratio(when[:breaches], days, logs)[0], 0.0)


@helper
def _ratio(when: NDArray[np.int64], days: int, logs: Floats) -> tuple[float, float]:
    """The likelihood ratio and the shape, for breaches on the days `when`. It overwrites `logs`."""
    complete = spells = len(when) - 1
    mean = 0.0
    for i in range(complete):
        logs[i] = math.log(when[i + 1] - when[i])
        mean += logs[i] / complete
    if when[0] > 0:
        logs[spells] = math.log(when[0] + 1)
        spells += 1
    if when[complete] < days - 1:
        logs[spells] = math.log(days - 1 - when[complete])
        spells += 1
    for i in range(spells):
        logs[i] -= mean
    shape = _best_shape(logs[:spells])
    gain = _profile(logs[:spells], shape)[0] - _profile(logs[:spells], 1.0)[0]
    return 2 * complete * gain, shape


@helper
def _profile(logs: Floats, shape: float) -> tuple[float, float, float]:
    """The log-likelihood per complete spell, up to a constant, and its first two derivatives.

    `logs` are those of all spells, less their mean over the complete ones.
    """
    s0 = s1 = s2 = 0.0
    for x in logs:
        power = math.exp(shape * x)
        s0, s1, s2 = s0 + power, s1 + power * x, s2 + power * x * x
    mean = s1 / s0
    return math.log(shape / s0), 1 / shape - mean, mean * mean - s2 / s0 - 1 / shape**2


@helper
def _best_shape(logs: Floats) -> float:
    if _profile(logs, LARGEST_SHAPE)[1] >= 0:
        return LARGEST_SHAPE
    low, high, shape = 0.0, LARGEST_SHAPE, 1.0
    for _ in range(_STEPS):
        _, slope, curvature = _profile(logs, shape)
        low, high = (shape, high) if slope > 0 else (low, shape)
        step = -slope / curvature
        if abs(step) < 1e-8 * shape:
            return shape + step
        shape = shape + step if low < shape + step < high else (low + high) / 2
    return shape
