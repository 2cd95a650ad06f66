"""Rescaling the rows and the columns of a matrix."""

from ..compiler.jit import OutMatrix, Vector, kernel
from ..compiler.simd import LANES, load, splat, store


@kernel
def scale_matrix(rows: Vector, columns: Vector, values: OutMatrix) -> None:
    """Multiply `values[i, j]` by `rows[i] columns[j]`, in one pass and in place.

    The matrix is padded to whole vectors.
    """
    for row in range(len(values)):
        factor = splat(rows[row])
        for j in range(0, len(columns), LANES):
            store(values, (row, j), load(values, (row, j)) * load(columns, j) * factor)
