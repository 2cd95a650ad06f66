"""The top eigenvectors of a weighted second-moment matrix, the sum of w_t x_t x_t'."""

import functools
from collections.abc import Callable

import numpy as np

from .._arrays import aligned_empty, copy_into, read_only
from .._blas import product, serial_blas
from .._kernels import lanczos
from .._kernels.jit import Floats
from .._kernels.simd import LANES
from .._parallel import block_size, run_blocks
from .._risk.fit import Components

_TOLERANCE = 1e-12  # on |A w - lambda w| / lambda
_NEGLIGIBLE = 1e-10  # of the total variance
_SMALL = 48  # below this order LAPACK is the faster


def padded_copy(matrix: Floats, threads: int) -> Floats:
    """A C-order copy, with columns of zeros added so that rows are whole, aligned vectors."""
    rows, columns = matrix.shape
    padded = aligned_empty(rows, columns + -columns % LANES)
    padded[:, columns:] = 0.0
    copy_into(padded[:, :columns], matrix, threads)
    return padded


def mean_squares(padded: Floats, weights: Floats, threads: int) -> Floats:
    return _sum_over_days(
        lambda days, out: lanczos.second_moments(padded[days], weights[days], out), padded, threads
    )


def top_components(
    padded: Floats, factors: int, weights: Floats, count: int, threads: int
) -> Components:
    """The first `count` principal components of the first `factors` columns of `padded`."""
    variances = mean_squares(padded, weights, threads)
    total = float(variances.sum())
    shares = weights / (total or 1.0)  # a trace of one makes the tolerances free of units
    order = min(len(padded), factors)
    found = None
    if order >= max(_SMALL, 6 * count):
        found = _Lanczos(padded, shares, min(order, 300 + 6 * count), threads).solve(
            count, variances > 0
        )
    if found is None:
        found = _solve_dense(padded[:, :factors], shares, count, threads)
    values, vectors = found[0], found[1][:factors]

    # Of loadings that tie for the largest, the first decides the sign, whatever the rounding.
    size = np.abs(vectors)
    largest = (size >= size.max(axis=0) * (1 - 1e-8)).argmax(axis=0)
    loadings = np.ascontiguousarray(vectors * np.sign(vectors[largest, np.arange(count)]))
    return Components(loadings, np.maximum(values, 0.0) * total, total)


def _solve_dense(
    returns: Floats, weights: Floats, count: int, threads: int
) -> tuple[Floats, Floats]:
    """LAPACK on the smaller Gram matrix: for small problems, many components and hard cases."""
    days, factors = returns.shape
    scaled = returns * np.sqrt(weights)[:, None]
    if days < factors:
        # An orthonormal basis of the days' span. Unlike mapping the eigenvectors of the days' Gram
        # matrix back, it stays exact for days of tiny weight.
        with serial_blas():
            span = np.linalg.qr(returns.T)[0]
        scaled = product(scaled, span, threads)
    with serial_blas():
        values, vectors = np.linalg.eigh(product(scaled.T, scaled, threads))
    values, vectors = values[::-1][:count], np.ascontiguousarray(vectors[:, ::-1][:, :count])
    return values, product(span, vectors, threads) if days < factors else vectors


class _Lanczos:
    """Lanczos iteration with full reorthogonalisation, from a fixed start.

    Nothing is carried over from an earlier window, so a backtest's day equals the fit on its own.
    """

    def __init__(self, padded: Floats, weights: Floats, most_steps: int, threads: int) -> None:
        self.padded, self.weights, self.threads = padded, weights, threads
        self.basis = aligned_empty(most_steps + 1, padded.shape[1])
        self.tridiagonal = np.empty((2, most_steps))
        self.steps = 0

    def solve(self, count: int, moving: Floats) -> tuple[Floats, Floats] | None:
        """Eigenvalues and eigenvectors, or None where this method cannot vouch for them."""
        first_start, second_start = _starts(len(moving)) * moving
        self._restart(first_start)
        steps = 2 * count + 12
        while True:
            if not self._advance(steps):
                return None
            values, mixtures, residuals = self._ritz(0, count)
            if values[-1] < _NEGLIGIBLE:
                return None
            if (residuals <= _TOLERANCE * values).all():
                break
            steps = max(3, self.steps // 8)

        # One start finds only one eigenvector of a repeated eigenvalue. A second, orthogonal to
        # all so far, must find nothing above the last eigenvalue kept.
        end, threshold = self.steps, values[-1] * (1 + 1e-9)
        self._restart(second_start)
        while self._advance(max(3, end // 6)):
            (rest,), _, (doubt,) = self._ritz(end, 1)
            if rest > threshold:
                break
            if rest + 2 * doubt <= threshold:
                return values, product(self.basis[:end].T, mixtures, self.threads)
        return None

    def _restart(self, vector: Floats) -> None:
        self.basis[self.steps] = vector
        lanczos.append_vector(self.basis, self.steps, self.tridiagonal)

    def _advance(self, steps: int) -> bool:
        """Take more steps, if there is room for them."""
        first, end = self.steps, self.steps + steps
        if end >= len(self.basis):
            return False
        if len(self.padded) <= _days_a_block(self.padded):
            lanczos.take_steps(self.padded, self.weights, self.basis, first, end, self.tridiagonal)
        else:
            for row in range(first, end):
                self.basis[row + 1] = self._apply(self.basis[row])
                lanczos.append_vector(self.basis, row + 1, self.tridiagonal)
        self.steps = end
        return True

    def _apply(self, vector: Floats) -> Floats:
        def task(days: slice, out: Floats) -> None:
            lanczos.apply_moments(self.padded[days], self.weights[days], vector, out)

        return _sum_over_days(task, self.padded, self.threads)

    def _ritz(self, first: int, count: int) -> tuple[Floats, Floats, Floats]:
        """The top Ritz values of the steps from `first` on, their vectors and their residuals."""
        diagonal, off_diagonal = self.tridiagonal[:, first : self.steps]
        matrix = np.diag(diagonal)
        matrix.flat[len(matrix) :: len(matrix) + 1] = off_diagonal[:-1]
        with serial_blas():
            values, vectors = np.linalg.eigh(matrix)
        top = np.ascontiguousarray(vectors[:, : -count - 1 : -1])
        return values[: -count - 1 : -1], top, np.abs(off_diagonal[-1] * top[-1])


@functools.lru_cache(maxsize=8)
def _starts(width: int) -> Floats:
    """Two vectors that no real eigenvector is orthogonal to. The answer does not depend on them."""
    return read_only(np.random.default_rng(0).standard_normal((2, width)))


def _days_a_block(padded: Floats) -> int:
    return 2 * block_size(padded.shape[1], 4)


def _sum_over_days(task: Callable[[slice, Floats], None], padded: Floats, threads: int) -> Floats:
    """Add up a vector from each block of days, in an order that ignores the number of threads."""
    days, size = len(padded), _days_a_block(padded)
    parts = aligned_empty(-(-days // size), padded.shape[1])
    run_blocks(lambda block: task(block, parts[block.start // size]), days, size, threads)
    summed: Floats = parts.sum(axis=0)
    return summed
