import numpy as np
import pytest

from fastfhs._kernels.filters.dynamics import TERMS
from fastfhs._kernels.scenarios.shared_volatility import shared_path_sums


@pytest.mark.parametrize(("series", "horizon"), [(8, 1), (24, 5)])
def test_equals_naive_with_every_term_and_floors_that_bind(rng, series, horizon):
    daily, weights = rng.standard_normal((30, series)), rng.random(series) / series
    own, shared = rng.random((TERMS, series)), rng.random(TERMS)
    draws, out = rng.integers(30, size=(9, horizon), dtype=np.int32), np.empty((9, series))
    shared_path_sums(daily, own, shared, weights, draws.ravel(), horizon, out)

    def growth(variance, terms):
        *_, start, least = terms
        return np.sqrt(np.maximum(variance, least) / np.maximum(start, least))

    def updated(variance, move, terms):
        alpha, gamma, beta, omega, *_ = terms
        return omega + (alpha + gamma * (move < 0)) * move**2 + beta * variance

    for days, found in zip(draws, out, strict=True):
        variances, common, total = own[-2], shared[-2], 0.0
        for day in days:
            alone = daily[day] * growth(variances, own)
            move = alone * growth(common, shared)
            variances = updated(variances, alone, own)
            common, total = updated(common, np.sqrt(weights @ move**2), shared), total + move
        np.testing.assert_allclose(found, total, rtol=1e-11)
