"""The correlation part of Engle's DCC(1,1) likelihood, and its maximum.

Q_1 is `target` and Q_(t+1) = (1 - a - b) target + a e_t e_t' + b Q_t; R_t is Q_t with a unit
diagonal. The value is half the sum of log det R_t + e_t' R_t^-1 e_t - N. Lanes hold eight choices
of (a, b), so one pass over the days gives a grid, or the differences for one Newton step.
"""

from typing import Final

import numpy as np

from ..arrays.logs import carry, log_of, no_logs
from ..compiler.jit import Floats, Matrix, OutMatrix, OutVector, allocator, helper, kernel
from ..compiler.simd import LANES, aligned, fma, lane, load, splat, sqrt, store
from ..filters.cholesky import factor, new_matrix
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

CAP: Final = 0.9999  # on a + b; it leaves room for the differences
_FEW: Final = 3  # series whose matrices fit in registers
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
        found[VALUE, 0] = f[0] + 0.0 * f.sum()  # NaN if any point of the stencil is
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
    if len(target) <= _FEW:
        _evaluate_few(residuals, target, points, values, shocks)
        return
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


@helper
def _evaluate_few(
    residuals: Floats, target: Floats, points: Floats, values: Floats, shocks: Floats
) -> None:
    """The same for a factor model's two or three shocks, with Q = L D L' written out.

    A series that is lacking has no residual and no correlation, and so adds nothing.
    """
    series, a, b = len(target), load(points, (0, 0)), load(points, (1, 0))
    one, second, third = splat(1.0), series > 1, series > 2
    q00 = splat(target[0, 0])
    q10, q11 = splat(target[1, 0] if second else 0.0), splat(target[1, 1] if second else 1.0)
    q20, q21 = splat(target[2, 0] if third else 0.0), splat(target[2, 1] if third else 0.0)
    q22, rest = splat(target[2, 2] if third else 1.0), one - a - b
    s00, s10, s11, s20, s21, s22 = q00, q10, q11, q20, q21, q22
    logs, squares = no_logs(), splat(0.0)
    for day in range(len(residuals)):
        e0 = residuals[day, 0]
        e1, e2 = residuals[day, 1] if second else 0.0, residuals[day, 2] if third else 0.0
        over0 = one / q00
        l10, l20 = q10 * over0, q20 * over0
        d1, u21 = q11 - l10 * q10, q21 - l20 * q10
        over1 = one / d1
        l21 = u21 * over1
        d2 = q22 - l20 * q20 - l21 * u21
        y0 = sqrt(q00) * splat(e0)
        y1 = sqrt(q11) * splat(e1) - l10 * y0
        y2 = sqrt(q22) * splat(e2) - l20 * y0 - l21 * y1
        z1, z2 = y1 * sqrt(over1), y2 / sqrt(d2)  # NaN unless Q is positive definite
        logs = carry(logs, d1 * d2 / (q11 * q22))
        squares += fma(z1, z1, fma(z2, z2, splat(e0 * e0 - series)))
        if len(shocks):
            for i in range(series):
                shocks[day, i] = (e0, lane(z1, 0), lane(z2, 0))[i]
        q00 = fma(b, q00, fma(a, splat(e0 * e0), rest * s00))
        q10 = fma(b, q10, fma(a, splat(e1 * e0), rest * s10))
        q11 = fma(b, q11, fma(a, splat(e1 * e1 if second else 1.0), rest * s11))
        q20 = fma(b, q20, fma(a, splat(e2 * e0), rest * s20))
        q21 = fma(b, q21, fma(a, splat(e2 * e1), rest * s21))
        q22 = fma(b, q22, fma(a, splat(e2 * e2 if third else 1.0), rest * s22))
    for i in range(LANES):
        values[i] = 0.5 * (log_of(logs, i) + lane(squares, i))
