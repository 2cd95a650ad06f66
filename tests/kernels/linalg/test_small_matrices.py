import numpy as np
import pytest

from fastfhs._kernels.filters.cholesky import whiten
from fastfhs._kernels.linalg.small_eigen import top_eigenvectors
from tests.close import assert_close
from tests.naive.models import ewma_matrices


@pytest.mark.parametrize("order", [1, 2, 3, 7, 8, 9, 17, 40, 130])
def test_eigenvectors_of_full_low_and_repeated_rank(rng, order):
    full, thin = rng.standard_normal((2 * order, order)), rng.standard_normal((2, order))
    graded = full * np.logspace(0, -9, order)
    matrices = np.array(
        [full.T @ full * 1e-12, thin.T @ thin, graded.T @ graded, np.eye(order), 0 * np.eye(order)]
    )
    most = min(order, 5)
    counts = np.array([most, most, most, max(most - 1, 1), most])
    largest, out = np.empty((5, most)), np.empty((5, most, order))
    top_eigenvectors(matrices, counts, largest, out)
    for matrix, found in zip(matrices, largest, strict=True):
        assert_close(found, np.linalg.eigvalsh(matrix)[::-1][:most])
    for matrix, count, rows in zip(matrices, counts, out, strict=True):
        values, vectors = np.linalg.eigvalsh(matrix)[::-1][:count], rows[:count]
        assert_close(vectors @ vectors.T, np.eye(count))
        assert_close(vectors @ matrix, values[:, None] * vectors)
        assert not rows[count:].any()


@pytest.mark.parametrize("series", [1, 2, 3, 4, 5, 8, 11])
@pytest.mark.parametrize("shrinkage", [0.0, 0.2])
def test_whiten_equals_naive(rng, series, shrinkage):
    x = rng.standard_normal((24, series))
    stack = ewma_matrices(x, 0.9)
    moments, (shocks, pivots) = stack[0].copy(), np.empty((2, 24, series))
    whiten(x, moments, 0.9, shrinkage, shocks, pivots)
    factors = np.linalg.cholesky(stack[:-1] * np.where(np.eye(series), 1, 1 - shrinkage))
    assert_close(shocks, np.linalg.solve(factors, x[:, :, None])[:, :, 0])
    assert_close(pivots, np.diagonal(factors, 0, 1, 2) ** 2 / np.diagonal(stack[:-1], 0, 1, 2))
    assert_close(np.tril(moments), np.tril(stack[-1]))
