"""Sums over a portfolio's positions of a = net exposure x the instrument's scale."""

from typing import Final

import numpy as np

from ..compiler.jit import Codes, Integers, Matrix, OutMatrix, Vector, kernel
from ..compiler.simd import LANES, absolute, fma, lane, load, maximum, splat, total

# The columns of the result: the sums of a^2, a and |a|, and the largest |a|.
SQUARES: Final = 0
NET: Final = 1
GROSS: Final = 2
LARGEST: Final = 3
SUMS: Final = 4


@kernel
def sparse_sums(
    scales: Vector, starts: Integers, instruments: Codes, exposures: Vector, out: OutMatrix
) -> None:
    """Fill `out` (portfolios x SUMS). Portfolio p owns entries `starts[p]:starts[p + 1]`.

    An instrument listed twice is netted without a sort: one pass adds the entries into a slot
    for each instrument, and a second takes each slot's value and leaves zero behind.
    """
    slots = np.zeros(len(scales))
    for portfolio in range(len(out)):
        for entry in range(starts[portfolio], starts[portfolio + 1]):
            slots[instruments[entry]] += exposures[entry]
        squares = net = gross = largest = 0.0
        for entry in range(starts[portfolio], starts[portfolio + 1]):
            held = instruments[entry]
            a, slots[held] = slots[held] * scales[held], 0.0
            squares, net, gross = squares + a * a, net + a, gross + abs(a)
            largest = max(largest, abs(a))
        out[portfolio, SQUARES], out[portfolio, NET] = squares, net
        out[portfolio, GROSS], out[portfolio, LARGEST] = gross, largest


@kernel
def dense_sums(scales: Vector, exposures: Matrix, out: OutMatrix) -> None:
    """Fill `out` (portfolios x SUMS) for `exposures` (portfolios x instruments), in one pass."""
    whole = len(scales) - len(scales) % LANES
    for portfolio in range(len(out)):
        squared = signed = unsigned = highest = splat(0.0)
        for i in range(0, whole, LANES):
            x = load(exposures, (portfolio, i)) * load(scales, i)
            squared, signed, unsigned = fma(x, x, squared), signed + x, unsigned + absolute(x)
            highest = maximum(highest, absolute(x))
        squares, net, gross, largest = total(squared), total(signed), total(unsigned), 0.0
        for i in range(LANES):
            largest = max(largest, lane(highest, i))
        for i in range(whole, len(scales)):
            a = exposures[portfolio, i] * scales[i]
            squares, net, gross = squares + a * a, net + a, gross + abs(a)
            largest = max(largest, abs(a))
        out[portfolio, SQUARES], out[portfolio, NET] = squares, net
        out[portfolio, GROSS], out[portfolio, LARGEST] = gross, largest
