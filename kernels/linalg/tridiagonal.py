"""Eigenvalues of a symmetric tridiagonal matrix, by QR steps with Wilkinson's shift.

Lanczos asks for these many times a fit, mostly needing only each eigenvector's last entry. That
takes n^2 operations here, against n^3 and a trip through Python for LAPACK's dense solver.
"""

from typing import Final

import numpy as np

from ..compiler.jit import Floats, helper
from ..compiler.simd import LANES, fma, load, splat, store

_EPSILON: Final = 2.0**-53


@helper
def diagonalize(diagonal: Floats, off: Floats, rows: Floats) -> bool:
    """Turn `diagonal` into the eigenvalues, unsorted; `off[i]` couples entries i and i + 1.

    Every rotation is applied to `rows` (n x any) too: the identity becomes the eigenvectors, one a
    row, and its last column their last entries. Entries must be at most about one in size. Tells
    whether it converged.
    """
    last, whole = len(diagonal) - 1, rows.shape[1] - rows.shape[1] % LANES
    for _ in range(30 * len(diagonal)):
        while last > 0 and _negligible(diagonal, off, last - 1):
            last -= 1
        if last == 0:
            return True
        first = last - 1
        while first > 0 and not _negligible(diagonal, off, first - 1):
            first -= 1

        half, corner = 0.5 * (diagonal[last - 1] - diagonal[last]), off[last - 1] ** 2
        shift = diagonal[last] - corner / (half + np.copysign(np.sqrt(half**2 + corner), half))
        x, bulge = diagonal[first] - shift, off[first]
        for i in range(first, last):
            length = np.sqrt(x * x + bulge * bulge)
            cos, sin = (x / length, bulge / length) if length > 0.0 else (1.0, 0.0)
            if i > first:
                off[i - 1] = length
            mixed = (diagonal[i + 1] - diagonal[i]) * sin + 2.0 * off[i] * cos
            diagonal[i] += sin * mixed
            diagonal[i + 1] -= sin * mixed
            x = off[i] = cos * mixed - off[i]
            if i + 1 < last:
                bulge = sin * off[i + 1]
                off[i + 1] *= cos
            for column in range(0, whole, LANES):
                upper, lower = load(rows, (i, column)), load(rows, (i + 1, column))
                store(rows, (i, column), fma(splat(cos), upper, splat(sin) * lower))
                store(rows, (i + 1, column), fma(splat(cos), lower, splat(-sin) * upper))
            for column in range(whole, rows.shape[1]):
                a, b = rows[i, column], rows[i + 1, column]
                rows[i, column], rows[i + 1, column] = cos * a + sin * b, cos * b - sin * a
    return False


@helper
def _negligible(diagonal: Floats, off: Floats, i: int) -> bool:
    return bool(abs(off[i]) <= _EPSILON * (abs(diagonal[i]) + abs(diagonal[i + 1])) + 1e-100)
