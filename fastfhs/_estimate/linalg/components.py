"""The top eigenvectors of a weighted second-moment matrix, the sum of w_t x_t x_t'."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._kernels.compiler.jit import Floats
from ..._kernels.compiler.simd import LANES
from ..._kernels.linalg import lanczos
from ..._kernels.linalg.moments import apply_moments, second_moments
from ..._kernels.linalg.signs import fix_signs
from ..._runtime.arrays import aligned_empty, copy_into, read_only
from ..._runtime.blas import product, serial_blas
from ..._runtime.threads import block_size, run_blocks

_SMALL = 32  # below this order LAPACK is the faster
_FEW_DAYS = 600  # up to which the days' Gram matrix costs less than the products that it saves
_MAPPABLE = 1e-5  # the share of the variance below which that matrix loses a component's digits
_TINY = 1e-250


@dataclass(frozen=True, eq=False)
class Components:
    """Orthogonal components, largest first."""

    loadings: Floats  # risk factors x components, orthonormal
    variances: Floats
    total_variance: float


@functools.lru_cache(maxsize=16)
def decay_weights(decay: float, days: int) -> Floats:
    """Weights proportional to decay^(T - t) that sum to one."""
    weights = float(decay) ** np.arange(days - 1.0, -1.0, -1.0)
    return read_only(weights / weights.sum())


def padded_copy(matrix: Floats, threads: int) -> Floats:
    """A C-order copy, with columns of zeros added so that rows are whole, aligned vectors."""
    rows, columns = matrix.shape
    padded = aligned_empty(rows, columns + -columns % LANES)
    copy_into(padded, matrix, threads)
    return padded


def mean_squares(padded: Floats, weights: Floats, threads: int) -> Floats:
    return _sum_over_days(second_moments, padded, weights, threads)


def top_components(
    padded: Floats, factors: int, weights: Floats, count: int, threads: int
) -> Components:
    """The first `count` principal components of the first `factors` columns of `padded`.

    Returns in another layout will do, and are copied only if the method needs it.
    """
    days, found = len(padded), None
    iterative = min(days, factors) >= max(_SMALL, 6 * count)
    if iterative and days <= min(factors // 2, _FEW_DAYS):
        found, total = _solve_by_days(padded, weights, count, threads)
    if found is None:
        if not padded.flags.c_contiguous or padded.shape[1] % LANES:
            padded = padded_copy(padded, threads)
        variances = mean_squares(padded, weights, threads)
        total = float(variances.sum())
        shares = weights / (total or 1.0)  # a trace of one frees the tolerances of units
        live = variances > 0  # a column of zeros gets a loading of exactly zero
        if iterative:
            found = _solve_lanczos(padded, shares, _starts(factors) * live, count, threads)
        if found is None:
            found = _solve_live(padded[:, :factors], live[:factors], shares, count, threads)
    values, vectors = found
    fix_signs(vectors)
    loadings = np.ascontiguousarray(vectors[:, :factors].T)
    return Components(loadings, np.maximum(values, 0.0) * total, total)


def _solve_by_days(
    padded: Floats, weights: Floats, count: int, threads: int
) -> tuple[tuple[Floats, Floats] | None, float]:
    """Lanczos on the days' Gram matrix, which stays in cache where the returns do not.

    Gives the solution, or None if a component is too small to be mapped back, and the trace.
    """
    (days, width), roots = padded.shape, np.sqrt(weights)
    size = max(-(-width // 4), 256)  # fixed, so that threads do not change the sum
    parts = np.empty((-(-width // size), days, days))

    def task(block: slice) -> None:
        np.matmul(padded[:, block], padded[:, block].T, out=parts[block.start // size])

    with serial_blas():
        run_blocks(task, width, size, threads)
    gram = parts.sum(axis=0)
    total = float(np.diagonal(gram) @ weights)
    if not _TINY < total < np.inf:
        return None, total
    roots /= np.sqrt(total)
    gram *= np.outer(roots, roots)
    found = _solve_lanczos(padded_copy(gram, 1), weights[:0], _starts(days), count, 1)
    if found is None or found[0][-1] < _MAPPABLE:
        return None, total
    values, mixtures = found
    vectors = product(mixtures[:, :days] * roots / np.sqrt(values)[:, None], padded, threads)
    return (values, vectors), total


def _solve_lanczos(
    padded: Floats, weights: Floats, starts: Floats, count: int, threads: int
) -> tuple[Floats, Floats] | None:
    """Eigenvalues and eigenvectors (a row each), or None where Lanczos cannot vouch for them."""
    days, width = padded.shape
    rows = min(days + 32, width + 32, 400 + 8 * count)
    state, basis = np.zeros(3, np.int64), aligned_empty(rows, width)
    values, vectors = np.empty(count), np.empty((count, width))
    memory = state, basis, np.empty((2, rows)), values, vectors
    inline = padded if len(weights) <= _days_a_block(padded) else padded[:0]
    while (status := lanczos.iterate(inline, weights, starts, *memory)) == lanczos.WANTS_PRODUCT:
        basis[state[0] + 1] = _sum_over_days(
            apply_moments, padded, weights, threads, basis[state[0]]
        )
    return (values, vectors) if status == lanczos.SOLVED else None


def _solve_live(
    returns: Floats, live: NDArray[np.bool_], weights: Floats, count: int, threads: int
) -> tuple[Floats, Floats]:
    """Solve for the live columns. If they give too few components, dead columns are the rest."""
    if live.all():
        return _solve_dense(returns, weights, count, threads)
    values, vectors = np.zeros(count), np.zeros((count, len(live)))
    found = min(count, int(live.sum()))
    if found:
        solved = _solve_dense(returns[:, live], weights, found, threads)
        values[:found], vectors[:found, live] = solved
    vectors[np.arange(found, count), np.flatnonzero(~live)[: count - found]] = 1.0
    return values, vectors


def _solve_dense(
    returns: Floats, weights: Floats, count: int, threads: int
) -> tuple[Floats, Floats]:
    """LAPACK on the smaller Gram matrix: for small problems, many components and hard cases."""
    days, factors = returns.shape
    scaled = returns * np.sqrt(weights)[:, None]
    with serial_blas():
        if days < factors:
            # An orthonormal basis of the days' span. Unlike mapping the eigenvectors of the days'
            # Gram matrix back, it stays exact for days of tiny weight.
            span = np.linalg.qr(returns.T)[0]
            scaled = product(scaled, span, threads)
        values, columns = np.linalg.eigh(product(scaled.T, scaled, threads))
    vectors = np.ascontiguousarray(columns.T[::-1][:count])
    return values[::-1][:count], product(vectors, span.T, threads) if days < factors else vectors


@functools.lru_cache(maxsize=8)
def _starts(factors: int) -> Floats:
    """Two fixed vectors without structure. Nothing is carried over from an earlier window, so a
    backtest's day equals the fit on its own."""
    return read_only(padded_copy(np.random.default_rng(0).standard_normal((2, factors)), 1))


def _days_a_block(padded: Floats) -> int:
    return 2 * block_size(padded.shape[1], 4)


def _sum_over_days(
    kernel: Callable[..., None], padded: Floats, weights: Floats, threads: int, *more: Floats
) -> Floats:
    """Add up a vector from each block of days, in an order that ignores the number of threads."""
    days, size = len(padded), _days_a_block(padded)
    parts = aligned_empty(-(-days // size), padded.shape[1])

    def task(block: slice) -> None:
        kernel(padded[block], weights[block], *more, parts[block.start // size])

    run_blocks(task, days, size, threads)
    summed: Floats = parts.sum(axis=0) if len(parts) > 1 else parts[0]
    return summed
