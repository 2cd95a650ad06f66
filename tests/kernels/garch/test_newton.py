import numpy as np
import pytest
from scipy import optimize

from fastfhs._kernels.compiler.jit import Matrix, OutMatrix, Vector, kernel
from fastfhs._kernels.garch import newton


@kernel
def minimize_quadratic(hessian: Matrix, centre: Vector, bounds: Matrix, search: OutMatrix):
    found, work, count = np.zeros((newton.FOUND, 6)), newton.new_work(), len(centre)
    newton.begin(search, np.full(count, 0.1))
    status = newton.GOING
    while status == newton.GOING:
        found[newton.VALUE, 0] = 0.0
        for i in range(count):
            found[newton.GRADIENT, i], found[newton.METRIC + i, i] = 0.0, hessian[i, i]
            for j in range(count):
                found[newton.HESSIAN + i, j] = hessian[i, j]
                found[newton.GRADIENT, i] += hessian[i, j] * (search[newton.TRIAL, j] - centre[j])
            away = search[newton.TRIAL, i] - centre[i]
            found[newton.VALUE, 0] += 0.5 * found[newton.GRADIENT, i] * away
        status = newton.advance(search, found, bounds, bounds.shape[1], 1.0, work)
    return status


@pytest.mark.parametrize("count", [1, 2, 4, 6])
def test_finds_what_slsqp_finds(rng, count):
    capped = np.array([1.0, 1, 0, 1, 0, 0])[:count]
    bounds = np.array([capped - 1, np.ones(count), capped])
    for _ in range(50):
        root, centre = rng.standard_normal((count + 1, count)), rng.normal(0.3, 0.8, count)
        search = np.zeros((newton.SEARCH, 6))
        assert minimize_quadratic(root.T @ root, centre, bounds, search) == newton.CONVERGED
        expected = optimize.minimize(
            lambda x, root=root, centre=centre: 1 + 0.5 * np.sum((root @ (x - centre)) ** 2),
            np.full(count, 0.1),
            bounds=bounds[:2].T,
            constraints={"type": "ineq", "fun": lambda x: 1 - capped @ x},
            tol=1e-12,
        )
        point = search[newton.POINT, :count]
        assert 1 + search[newton.VALUE, 0] == pytest.approx(expected.fun, rel=1e-6)
        assert capped @ point <= 1 + 1e-14
        np.testing.assert_array_equal(point, np.clip(point, *bounds[:2]))
