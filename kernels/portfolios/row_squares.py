"""The variance of each portfolio, from its exposures to uncorrelated sources of risk."""

from ..compiler.jit import Matrix, OutVector, Vector, kernel
from ..compiler.simd import LANES, fma, load, splat, total


@kernel
def weighted_squares(values: Matrix, weights: Vector, out: OutVector) -> None:
    """Fill `out` with the sum of weights[j] values[i, j]^2 along each row i.

    It reads a block that is still in cache once, and two sums hide each other's latency.
    """
    columns = len(weights)
    whole = columns - columns % (2 * LANES)
    for row in range(len(out)):
        a = b = splat(0.0)
        for j in range(0, whole, 2 * LANES):
            x, y = load(values, (row, j)), load(values, (row, j + LANES))
            a, b = fma(load(weights, j) * x, x, a), fma(load(weights, j + LANES) * y, y, b)
        result = total(a + b)
        for j in range(whole, columns):
            result += weights[j] * values[row, j] * values[row, j]
        out[row] = result
