"""Small operations on vectors. A `count` of entries is rounded up to whole lanes."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, helper
from ..compiler.simd import LANES, fma, load, lowest_bit, splat, store, total

HIT_BITS: Final = 2 * LANES


@helper
def dot(a: Floats, b: Floats, count: int) -> float:
    product = splat(0.0)
    for i in range(0, count, LANES):
        product = fma(load(a, i), load(b, i), product)
    return total(product)


@helper
def add_multiple(target: Floats, factor: float, source: Floats, count: int) -> None:
    for i in range(0, count, LANES):
        store(target, i, fma(splat(factor), load(source, i), load(target, i)))


@helper
def gather(values: Floats, hits: NDArray[np.int64], out: Floats) -> int:
    """Copy the marked values and count them. A hit is `start << HIT_BITS | mask`."""
    count = 0
    for hit in hits:
        start, mask = hit >> HIT_BITS, hit & (1 << HIT_BITS) - 1
        while mask:
            out[count] = values[start + lowest_bit(mask)]
            count += 1
            mask &= mask - 1
    return count
