"""Minus the GARCH log-likelihood with its exact gradient and Hessian, for eight searches at once.

`series` is days x LANES, each with a mean square of one, and a mean of zero if MEAN is estimated.
`point` is MOST x LANES, and `found` as in newton.py with a last axis of lanes. The recursion is

    h_t = OMEGA + UP u e^2 + DOWN d e^2 + BETA h_(t-1),    e = x_(t-1) - MEAN,

with u = 1 and DOWN = 0 for GARCH(1,1). For GJR, u and d are two on their side of zero, and zero on
the other. In this form persistence is UP + DOWN + BETA, and every constraint is a simple bound.
Before the sample, h = e^2 = mean(e^2) and u = d = 1. TAIL is one over the degrees of freedom.
"""

from typing import Final

import numpy as np

from ..arrays.logs import RUN, carry, log, log_of, no_logs
from ..compiler.jit import Floats, helper
from ..compiler.simd import LANES, Lanes, fma, lane, load, splat, store, where_below
from .newton import FOUND, GRADIENT, HESSIAN, METRIC, MOST, VALUE
from .student import log_constant

OMEGA: Final = 0
UP: Final = 1
BETA: Final = 2
DOWN: Final = 3
MEAN: Final = 4
TAIL: Final = 5

Three = tuple[Lanes, Lanes, Lanes]
Five = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


@helper
def evaluate(series: Floats, point: Floats, asymmetric: bool, student: bool, found: Floats) -> None:
    """Every model but that of plain.py. METRIC sums the outer products of the days' scores."""
    omega, beta, mean = load(point, (OMEGA, 0)), load(point, (BETA, 0)), load(point, (MEAN, 0))
    up, down = load(point, (UP, 0)), load(point, (DOWN, 0))
    zero, half, one, two = splat(0.0), splat(0.5), splat(1.0), splat(2.0)
    for row in range(FOUND):
        for i in range(MOST):
            store(found, (row, i, 0), zero)
    for i in range(LANES if student else 0):
        found[VALUE, 0, i], found[VALUE, 1, i], found[VALUE, 2, i] = log_constant(
            1 / point[TAIL, i]
        )
    df = one / load(point, (TAIL, 0))
    k, over_k, constant_slope = df - two, one / (df - two), load(found, (VALUE, 1, 0))

    h = square = fma(mean, mean, one)
    moved, u, d = two * mean, one, one  # `moved` is the derivative of `square` in the mean
    slopes = (zero, zero, zero, zero, moved)  # of h
    in_beta = (zero, zero, zero, zero, zero)  # their derivatives; BETA's own is halved
    in_mean = (zero, zero, two)  # those of UP, DOWN and MEAN
    ratios = tails = df_bend = zero
    logs = no_logs()
    for first in range(0, len(series), RUN):
        product = one
        for day in range(first, min(first + RUN, len(series))):
            news = fma(up, u, down * d)
            in_beta = _five(slopes, beta, in_beta)
            in_mean = added((u * moved, d * moved, two * news), beta, in_mean)
            slopes = _five((one, u * square, h, d * square, news * moved), beta, slopes)
            h = fma(beta, h, fma(news, square, omega))
            e, inverse = load(series, (day, 0)) - mean, one / h
            square, moved = e * e, splat(-2.0) * e
            if asymmetric:
                d = where_below(e, zero, two, zero)
                u = two - d
            q, pull = square * inverse, e * inverse
            product, ratios = product * h, ratios + q

            # The t weighs each day by m. `fade` is k / (k + q), and `shift` m's derivative in df.
            m, fade, shift, df_score = one, one, zero, zero
            if student:
                over = one / (k + q)
                m, fade, shift = (df + one) * over, k * over, (q - splat(3.0)) * over * over
                logged = log(fma(q, over_k, one))
                tails += logged
                df_bend += half * q * over_k * (m * over_k - over - shift)
                df_score = half * (logged - m * q * over_k) - constant_slope
            miss = half * (one - m * q)  # the derivative in log h
            bend, push = half * m * q * fade - miss, m * pull * fade
            s = _five((zero, zero, zero, zero, zero), inverse, slopes)
            score = (
                miss * s[0],
                miss * s[1],
                miss * s[2],
                miss * s[3],
                miss * s[4] - m * pull,
                df_score,
            )
            for i in range(MOST if student else TAIL):
                _add(found, GRADIENT, i, one, score[i])
                for j in range(i + 1):
                    _add(found, METRIC + i, j, score[i], score[j])
            miss *= inverse
            for i in range(TAIL):
                for j in range(i + 1):
                    _add(found, HESSIAN + i, j, bend * s[i], s[j])
                _add(found, HESSIAN + max(i, BETA), min(i, BETA), miss, in_beta[i])
                _add(found, HESSIAN + MEAN, i, push, s[i])
                if student:
                    _add(found, HESSIAN + TAIL, i, splat(-0.5) * q * shift, s[i])
            _add(found, HESSIAN + BETA, BETA, miss, in_beta[BETA])
            _add(found, HESSIAN + MEAN, UP, miss, in_mean[0])
            _add(found, HESSIAN + MEAN, DOWN, miss, in_mean[1])
            own = fma(push, s[MEAN], m * inverse * (two * fade - one))
            _add(found, HESSIAN + MEAN, MEAN, one, fma(miss, in_mean[2], own))
            _add(found, HESSIAN + TAIL, MEAN, zero - shift, pull)
        logs = carry(logs, product)

    days = len(series)
    for i in range(LANES):
        value = 0.5 * (days * np.log(2 * np.pi) + lane(ratios, i))
        if student:
            value = 0.5 * (lane(df, i) + 1) * lane(tails, i) - days * found[VALUE, 0, i]
            found[HESSIAN + TAIL, TAIL, i] = lane(df_bend, i) - days * found[VALUE, 2, i]
            _from_df_to_tail(found[:, :, i], lane(df, i))
        found[VALUE, 0, i] = value + 0.5 * log_of(logs, i)


@helper
def _from_df_to_tail(found: Floats, df: float) -> None:
    slope = -df * df
    for j in range(MOST):
        found[HESSIAN + TAIL, j] *= slope * slope if j == TAIL else slope
        found[METRIC + TAIL, j] *= slope * slope if j == TAIL else slope
    found[HESSIAN + TAIL, TAIL] += 2.0 * df**3 * found[GRADIENT, TAIL]
    found[GRADIENT, TAIL] *= slope


@helper
def _add(found: Floats, row: int, column: int, a: Lanes, b: Lanes) -> None:
    store(found, (row, column, 0), fma(a, b, load(found, (row, column, 0))))


@helper
def added(base: Three, factor: Lanes, x: Three) -> Three:
    return fma(factor, x[0], base[0]), fma(factor, x[1], base[1]), fma(factor, x[2], base[2])


@helper
def _five(base: Five, factor: Lanes, x: Five) -> Five:
    a, b, c = added((base[0], base[1], base[2]), factor, (x[0], x[1], x[2]))
    return a, b, c, fma(factor, x[3], base[3]), fma(factor, x[4], base[4])
