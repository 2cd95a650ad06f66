"""The correlation part of Engle's DCC(1,1) likelihood, and its maximum.

Q_1 is `target` and Q_(t+1) = (1 - a - b) target + a e_t e_t' + b Q_t; R_t is Q_t with a unit
diagonal. The value is half the sum of log det R_t + e_t' R_t^-1 e_t - N. Lanes hold eight choices
of (a, b), so one pass over the days gives a grid, or the differences for one Newton step.
"""

from typing import Final

import numpy as np

from .cholesky import factor, new_matrix
from .jit import Floats, Matrix, OutMatrix, OutVector, allocator, helper, kernel
from .logs import carry, log_of, no_logs
from .newton import (
    CONVERGED,
    FOUND,
    GOING,
    GRADIENT,
    HESSIAN,
    METRIC,
    MOST,
    POINT,
    SEARCH,
    TRIAL,
    VALUE,
    advance,
    begin,
    new_work,
)
from .simd import LANES, aligned, fma, lane, load, splat, sqrt, store

CAP: Final = 0.9999  # on a + b; it leaves room for the differences
_STEP: Final = 1e-5
_STENCIL: Final = ((0, 1, -1, 0, 0, 1, -1, 0), (0, 0, 0, 1, -1, 1, -1, 0))

Workspace = tuple[Floats, Floats, Floats]


@kernel
def dcc_values(
    residuals: Matrix, target: Matrix, points: Matrix, values: OutVector, shocks: OutMatrix
) -> None:
    """Fill `values` for the eight `points` (2 x LANES). `residuals` is days x series.

    Unless it has no rows, `shocks` gets L_t^-1 e_t at the first point, where L_t L_t' = R_t.
    """
    _evaluate(residuals, target, points, _workspace(len(target)), values, shocks)


@kernel
def dcc_search(residuals: Matrix, target: Matrix, result: OutVector) -> None:
    """Start from the a and b in `result`, which gets a, b, the value and whether it converged."""
    workspace, work = _workspace(len(target)), new_work()
    search, found = np.zeros((SEARCH, MOST)), np.zeros((FOUND, MOST))
    bounds = np.array(((0.0, 0.0), (1.0, 1.0), (1.0, 1.0)))
    points, f, no_shocks = np.empty((2, LANES)), np.empty(LANES), np.empty((0, 0))
    begin(search, result[:2])
    status = GOING
    while status == GOING:
        for i in range(2):
            for j in range(LANES):
                points[i, j] = search[TRIAL, i] + _STEP * _STENCIL[i][j]
        _evaluate(residuals, target, points, workspace, f, no_shocks)
        found[VALUE, 0] = f[0] + 0.0 * f.sum()
        for i in range(2):
            found[GRADIENT, i] = (f[2 * i + 1] - f[2 * i + 2]) / (2 * _STEP)
            found[HESSIAN + i, i] = (f[2 * i + 1] + f[2 * i + 2] - 2 * f[0]) / _STEP**2
            found[METRIC + i, i] = abs(found[HESSIAN + i, i]) + 1.0
        both = (f[5] + f[6] - 2 * f[0]) / _STEP**2
        found[HESSIAN + 1, 0] = 0.5 * (both - found[HESSIAN, 0] - found[HESSIAN + 1, 1])
        status = advance(search, found, bounds, 2, CAP, work)
    result[0], result[1] = search[POINT, 0], search[POINT, 1]
    result[2], result[3] = search[VALUE, 0], status == CONVERGED


@allocator
def _workspace(series: int) -> Workspace:
    return new_matrix(series), new_matrix(series), aligned(series, LANES)


@helper
def _evaluate(
    residuals: Floats,
    target: Floats,
    points: Floats,
    workspace: Workspace,
    values: Floats,
    shocks: Floats,
) -> None:
    q, work, inverses = workspace
    series, a, b = len(target), load(points, (0, 0)), load(points, (1, 0))
    rest, logs, squares = splat(1.0) - a - b, no_logs(), splat(0.0)
    for i in range(series):
        for j in range(i + 1):
            store(q, (i, j, 0), splat(target[i, j]))
    for day in range(len(residuals)):
        e = residuals[day]
        for i in range(series):
            root = sqrt(load(q, (i, i, 0)))
            logs = carry(logs, splat(1.0) / root)
            for row in range(series, len(work)):
                store(work, (row, i, 0), root * splat(e[i]))
            for j in range(i + 1):
                entry = load(q, (i, j, 0))
                store(work, (i, j, 0), entry)
                news = fma(a, splat(e[i] * e[j]), rest * splat(target[i, j]))
                store(q, (i, j, 0), fma(b, entry, news))
        factor(work, series, inverses)
        today = splat(0.0)
        for i in range(series):
            z = load(work, (series, i, 0))
            logs, today = carry(logs, load(work, (i, i, 0))), fma(z, z, today)
            if len(shocks):
                shocks[day, i] = lane(z, 0)
        squares += today - splat(series)  # a small sum keeps the differences accurate
    for i in range(LANES):
        values[i] = log_of(logs, i) + 0.5 * lane(squares, i)
