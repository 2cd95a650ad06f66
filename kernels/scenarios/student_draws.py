"""Student t draws of unit variance, in streams that do not depend on each other."""

import math
from typing import Final

import numpy as np

from ..arrays.splitmix import next_bits
from ..compiler.jit import Integers, OutMatrix, helper, kernel

_RUN: Final = 512  # draws; their two coordinates stay in the first-level cache


@kernel
def student_draws(keys: Integers, df: float, out: OutMatrix) -> None:
    """Fill `out` (streams x draws). Row i depends on `keys[i]` alone; `df` = inf is the normal.

    Bailey's polar method: for (u, v) uniform in the unit disc and w = u^2 + v^2,
    u sqrt(df (w^(-2 / df) - 1) / w) is exactly t. Points are gathered without a branch and
    transformed in a second loop, so that no mispredicted rejection stalls the logarithms.
    """
    draws = out.shape[1]
    first, radii = np.empty(_RUN), np.empty(_RUN)
    for stream in range(len(out)):
        state = np.uint64(keys[stream])
        for start in range(0, draws, _RUN):
            count, found = min(_RUN, draws - start), 0
            while found < count:
                state, bits = next_bits(state)
                u, v = _point(bits)
                first[found] = u
                radii[found] = w = u * u + v * v
                found += w < 1.0
            for i in range(count):
                radii[i] = _squared_length(radii[i], df) / radii[i]
            for i in range(count):
                out[stream, start + i] = first[i] * math.sqrt(radii[i])


@helper
def _point(bits: np.uint64) -> tuple[float, float]:
    """Uniform on a grid of 2^32 x 2^32 in the square around the origin, which it never hits."""
    high, low = float(bits >> np.uint64(32)), float(bits & np.uint64(0xFFFFFFFF))
    return (high + 0.5) * 2.0**-31 - 1.0, (low + 0.5) * 2.0**-31 - 1.0


@helper
def _squared_length(w: float, df: float) -> float:
    """(df - 2) (w^(-2 / df) - 1): with df - 2 for df, the variance is one."""
    exponent = -2.0 * math.log(w)
    if df == math.inf:
        return exponent
    power = exponent / df
    # exp is the faster by far, and loses under two digits here.
    return (df - 2.0) * (math.exp(power) - 1.0 if power > 0.02 else math.expm1(power))
