"""The variance of sparse portfolios from a covariance matrix."""

import numpy as np

from ..compiler.jit import Codes, Integers, Matrix, OutVector, Vector, kernel


@kernel
def pair_variance(
    covariance: Matrix, starts: Integers, instruments: Codes, exposures: Vector, out: OutVector
) -> None:
    """Fill `out` with u' C u, where portfolio p owns entries `starts[p]:starts[p + 1]`.

    Only the pairs that a portfolio holds are read, and each once. Two rows of the symmetric
    `covariance` share every load of a position. A sum that rounds below zero becomes zero.
    """
    for portfolio in range(len(out)):
        first, stop = starts[portfolio], starts[portfolio + 1]
        held, sizes = instruments[first:stop], exposures[first:stop]
        odd, variance = len(held) % 2, 0.0
        if odd:
            variance = sizes[0] * covariance[held[0], held[0]] * sizes[0]
        for entry in range(odd, len(held), 2):
            i, j, x, y = held[entry], held[entry + 1], sizes[entry], sizes[entry + 1]
            with_i = with_j = 0.0
            for earlier in range(entry):
                k = np.uint32(held[earlier])  # unsigned, so that no negative index is tested for
                with_i += sizes[earlier] * covariance[np.uint32(i), k]
                with_j += sizes[earlier] * covariance[np.uint32(j), k]
            variance += x * (2.0 * with_i + x * covariance[i, i])
            variance += y * (2.0 * (with_j + x * covariance[j, i]) + y * covariance[j, j])
        out[portfolio] = 0.0 if -np.inf < variance < 0.0 else variance
