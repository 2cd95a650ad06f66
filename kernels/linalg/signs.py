"""The sign convention for components."""

from ..compiler.jit import OutMatrix, kernel


@kernel
def fix_signs(vectors: OutMatrix) -> None:
    """Make the largest entry of each row positive.

    Of entries that tie for the largest the first decides, whichever way rounding went.
    """
    for row in range(len(vectors)):
        largest = 0.0
        for value in vectors[row]:
            if abs(value) > abs(largest) * (1.0 + 1e-8):
                largest = value
        if largest < 0.0:
            for i in range(vectors.shape[1]):
                vectors[row, i] = 0.0 - vectors[row, i]
