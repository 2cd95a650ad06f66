"""One pass of a logit over its observations, in vector lanes."""

import math
from typing import Final

import numpy as np

from ..compiler.jit import Floats, helper
from ..compiler.simd import (
    LANES,
    Lanes,
    absolute,
    fma,
    lane,
    load,
    maximum,
    minimum,
    splat,
    total,
    where_below,
)

_SQUARINGS: Final = 6
_TAYLOR: Final = tuple(1 / math.factorial(k) for k in range(9, -1, -1))
_LIVE: Final = np.repeat([1.0, 0.0], LANES)
_RUN: Final = 512  # factors of at most 2 in one product


@helper
def logistic_sums(
    x: Floats, count: int, intercept: float, slope: float
) -> tuple[float, float, float, float, float, float]:
    """The sums of log(1 + e^z), p, p x, w, w x and w x^2 over the first `count` of `x`.

    Here z = intercept + slope x, p = 1 / (1 + e^-z) and w = p (1 - p). `x` must be finite up to a
    whole vector. Only e^-|z| is formed, so nothing overflows, and one log serves a run of terms.
    """
    zero, one = splat(0.0), splat(1.0)
    positive = p0 = p1 = w0 = w1 = w2 = zero
    logs = 0.0
    for start in range(0, count, _RUN):
        product = one
        for i in range(start, min(start + _RUN, count), LANES):
            live, value = load(_LIVE, max(i + LANES - count, 0)), load(x, i)
            z = fma(splat(slope), value, splat(intercept))
            odds = _decay(absolute(z)) * live
            larger = live / (one + odds)
            smaller = odds * larger
            p, w = where_below(z, zero, smaller, larger), smaller * larger
            product, positive = fma(product, odds, product), fma(maximum(z, zero), live, positive)
            p0, p1 = p0 + p, fma(p, value, p1)
            w0, w1, w2 = w0 + w, fma(w, value, w1), fma(w * value, value, w2)
        whole = 1.0
        for i in range(LANES):
            whole *= lane(product, i)
        logs += math.log(whole)
    return logs + total(positive), total(p0), total(p1), total(w0), total(w1), total(w2)


@helper
def _decay(z: Lanes) -> Lanes:
    """e^-z for z >= 0, to within 1e-14: a Taylor series at z / 64, squared six times."""
    small = minimum(z * splat(0.5**_SQUARINGS), splat(1.0)) * splat(-1.0)
    value = splat(_TAYLOR[0])
    for coefficient in _TAYLOR[1:]:
        value = fma(value, small, splat(coefficient))
    for _ in range(_SQUARINGS):
        value *= value
    return value
