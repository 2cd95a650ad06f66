"""Gross margin: the sum over a portfolio of each net position's own figure."""

import numpy as np

from ..compiler.jit import Codes, Integers, Matrix, OutVector, Vector, kernel
from ..compiler.simd import LANES, fma, load, splat, total, where_below


@kernel
def sparse_gross(
    rates: Matrix, starts: Integers, instruments: Codes, exposures: Vector, out: OutVector
) -> None:
    """`rates` (2 x instruments) has the figure of one unit long, and of one unit short.

    Portfolio p owns entries `starts[p]:starts[p + 1]`. As in position_sums.py, repeated entries
    are netted in a slot for each instrument, without a sort.
    """
    slots = np.zeros(rates.shape[1])
    for portfolio in range(len(out)):
        entries = range(starts[portfolio], starts[portfolio + 1])
        for entry in entries:
            slots[instruments[entry]] += exposures[entry]
        gross = 0.0
        for entry in entries:
            held = instruments[entry]
            gross += abs(slots[held]) * rates[int(slots[held] < 0.0), held]
            slots[held] = 0.0
        out[portfolio] = gross


@kernel
def dense_gross(rates: Matrix, exposures: Matrix, out: OutVector) -> None:
    """The same for `exposures` (portfolios x instruments)."""
    count, zero = rates.shape[1], splat(0.0)
    whole = count - count % LANES
    for portfolio in range(len(out)):
        sums = zero
        for i in range(0, whole, LANES):
            x = load(exposures, (portfolio, i))
            rate = where_below(x, zero, zero - load(rates, (1, i)), load(rates, (0, i)))
            sums = fma(x, rate, sums)
        out[portfolio] = total(sums)
        for i in range(whole, count):
            size = exposures[portfolio, i]
            out[portfolio] += abs(size) * rates[int(size < 0.0), i]
