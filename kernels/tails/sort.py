"""A bitonic sorting network over vectors."""

import numpy as np

from ..compiler.jit import Floats, helper
from ..compiler.simd import (
    LANES,
    load,
    maximum,
    minimum,
    padded,
    prefetch,
    reverse,
    sort_bitonic_lanes,
    sort_lanes,
    splat,
    store,
)


@helper
def sort(values: Floats, count: int) -> None:
    """Sort the first `count` values, none of them NaN. The eight after them are overwritten.

    No branch depends on the data, so ties and sorted input cost what random input does. Every
    comparison puts the smaller value first; those with a partner past the end can therefore be
    skipped, and the length need not be a power of two.
    """
    store(values, count, splat(np.inf))
    end = padded(count)
    for i in range(0, end, LANES):
        store(values, i, sort_lanes(load(values, i)))
    run = LANES
    while run < end:
        for i in range(0, end, LANES):
            j = i ^ (2 * run - LANES)  # its mirror image in the neighbouring run
            if i < j < end:
                a, b = load(values, i), reverse(load(values, j))
                store(values, j, reverse(maximum(a, b)))
                store(values, i, minimum(a, b))
        distance = run // 2
        while distance >= LANES:
            for i in range(0, end - distance, LANES):
                if not i & distance:
                    a, b = load(values, i), load(values, i + distance)
                    prefetch(values, i)  # keeps LLVM from a slow masked store, as in worst.py
                    store(values, i, minimum(a, b))
                    store(values, i + distance, maximum(a, b))
            distance //= 2
        for i in range(0, end, LANES):
            store(values, i, sort_bitonic_lanes(load(values, i)))
        run *= 2
