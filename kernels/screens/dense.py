"""The screen for dense portfolios, around a float32 product that the caller leaves to BLAS.

Moves are divided by their instrument's scale s_i, its largest, and exposures become c e s_i with
sizes that add up to 32,000. Whatever the order of its sums, a float32 product of n such terms is
within 32,000 ((1 + u)^(n + 2) - 1) of the truth, where u = 2^-24. The key is the nearest integer.
Values too small to matter are set to zero, because subnormal numbers are slow.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..arrays.shorts import SHORTS, round_singles, store_shorts, store_singles
from ..arrays.wide import OutSingleMatrix, SingleMatrix
from ..compiler.jit import Floats, Matrix, OutCodes, OutIntegers, OutVector, Vector, helper, kernel
from ..compiler.simd import LANES, Lanes, absolute, fma, load, prefetch, splat, total, where_below
from .shortlist import LEAST_GROSS, MOST_GROSS, shortlist

MOST_INSTRUMENTS: Final = 10_000  # beyond which the error bound rules too few scenarios out
_NEGLIGIBLE: Final = 1e-12  # a scaled move or exposure below this counts as zero
_ALL_WEIGHTS: Final = 32_000.0


@kernel
def scale_moves(scales: Vector, moves: Matrix, singles: OutSingleMatrix) -> None:
    """Fill `singles` for `moves` (both scenarios x instruments, at least LANES of these)."""
    for scenario in range(len(moves)):
        for step in range(0, len(scales), LANES):
            i = min(step, len(scales) - LANES)
            _store_unless_negligible(
                singles[scenario], i, load(moves, (scenario, i)) / load(scales, i)
            )


@kernel
def scale_exposures(scales: Vector, exposures: Matrix, weights: OutSingleMatrix) -> None:
    """Fill `weights` for `exposures` (both portfolios x instruments, at least LANES of these).

    A portfolio that cannot be scaled gets zeros. Its keys all tie, so it is never shortlisted.
    """
    count, zero = len(scales), splat(0.0)
    whole = count - count % LANES
    for portfolio in range(len(exposures)):
        own, scaled, sizes = exposures[portfolio], weights[portfolio], zero
        for i in range(0, whole, LANES):
            prefetch(own, count + i)
            sizes += absolute(load(own, i) * load(scales, i))
        gross = total(sizes)
        for i in range(whole, count):
            gross += abs(own[i] * scales[i])
        usable = LEAST_GROSS < gross < MOST_GROSS
        factor = splat(_ALL_WEIGHTS / gross if usable else np.nan)
        for step in range(0, count, LANES):
            i = min(step, count - LANES)
            _store_unless_negligible(scaled, i, load(own, i) * load(scales, i) * factor)


@helper
def _store_unless_negligible(singles: NDArray[np.float32], start: int, values: Lanes) -> None:
    """NaN becomes zero too."""
    kept = where_below(splat(_NEGLIGIBLE), absolute(values), values, splat(0.0))
    store_singles(singles, start, kept)


@kernel
def screen_dense(
    product: SingleMatrix,
    moves: Matrix,
    exposures: Matrix,
    depth: int,
    most: int,
    ends: OutIntegers,
    listed: OutCodes,
    exact: OutVector,
) -> None:
    """Fill `ends` and `listed` with shortlists of at most `most`, and `exact` with their P&L.

    `product` is portfolios x scenarios, padded to whole words, and `moves` scenarios x instruments.
    """
    keys, minima = np.empty(product.shape[1], np.int16), np.empty(product.shape[1], np.int16)
    # Twice the product's error and the key's rounding, and one for all that is negligible.
    window = int(2.02 * _ALL_WEIGHTS * (exposures.shape[1] + 2) * 2.0**-24) + 3
    ends[0] = 0
    for p in range(len(product)):
        for i in range(0, product.shape[1], SHORTS):
            store_shorts(keys, i, round_singles(product[p], i))
        start = ends[p]
        ends[p + 1] = start + shortlist(
            keys, len(moves), depth, window, most, minima, listed[start:]
        )
        for entry in range(start, ends[p + 1], 2):
            other = min(entry + 1, ends[p + 1] - 1)
            sums = _two_products(exposures[p], moves[listed[entry]], moves[listed[other]])
            exact[entry], exact[other] = sums


@helper
def _two_products(exposures: Floats, one: Floats, other: Floats) -> tuple[float, float]:
    """The P&L in two scenarios. Each is added up in the same order, whatever its partner."""
    whole = len(exposures) - len(exposures) % LANES
    a = b = splat(0.0)
    for i in range(0, whole, LANES):
        sizes = load(exposures, i)
        a, b = fma(sizes, load(one, i), a), fma(sizes, load(other, i), b)
    first, second = total(a), total(b)
    for i in range(whole, len(exposures)):
        first, second = first + exposures[i] * one[i], second + exposures[i] * other[i]
    return first, second
