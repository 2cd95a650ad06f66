"""Logarithms in lanes. A sum of them is kept as a product, so that it takes one `log` in all."""

from typing import Final

import numpy as np

from ..compiler.jit import helper
from ..compiler.simd import Lanes, exponent, fma, lane, mantissa, splat

RUN: Final = 16  # so many factors between 1e-19 and 1e19 may be multiplied in between two `carry`

_SERIES: Final = tuple(2.0 / n for n in range(19, 0, -2))

LogSum = tuple[Lanes, Lanes]  # a mantissa and a power of two


@helper
def no_logs() -> LogSum:
    return splat(1.0), splat(0.0)


@helper
def carry(logs: LogSum, product: Lanes) -> LogSum:
    """Add the logarithm of `product`. NaN or infinity makes the sum NaN."""
    product = product * logs[0]
    return mantissa(product), logs[1] + exponent(product) + product * splat(0.0)


@helper
def log_of(logs: LogSum, index: int) -> float:
    return float(np.log(lane(logs[0], index)) + np.log(2.0) * lane(logs[1], index))


@helper
def log(x: Lanes) -> Lanes:
    """Of positive x, to 1e-15 or so: the series of 2 atanh((m - 1) / (m + 1)), for m near one."""
    x = x * splat(np.sqrt(2.0))
    m = mantissa(x) * splat(np.sqrt(0.5))
    s = (m - splat(1.0)) / (m + splat(1.0))
    series = splat(0.0)
    for coefficient in _SERIES:
        series = fma(series, s * s, splat(coefficient))
    return fma(exponent(x), splat(np.log(2.0)), series * s)
