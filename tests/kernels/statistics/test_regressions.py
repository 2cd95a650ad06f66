"""The kernels that fit a model to a record of VaR, through their thin callers."""

import numpy as np
import pytest
from scipy.special import expit

from fastfhs import stats
from fastfhs._kernels.compiler.jit import Vector, kernel
from fastfhs._kernels.statistics.logistic import logistic_sums
from tests.naive import regressions as naive
from tests.stats.records import awkward, pnl_of, record


def test_the_logit_reaches_the_bound_of_its_likelihood(rng):
    kinds = set()
    for hits, var in awkward(rng, 200):
        outcome = stats.caviar(pnl_of(hits, var), var, 0.95, draws=2)
        assert outcome.statistic == pytest.approx(naive.caviar(hits, var, 0.95), rel=1e-8)
        assert outcome.separated == naive.is_separated(*naive.caviar_design(hits, var))
        kinds.add(outcome.separated)
    assert kinds == {True, False}


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9, 1e-15])
def test_a_logit_that_is_barely_not_separated(gap):
    var, hits = np.linspace(1, 2, 100), np.arange(100) == 99
    var[50] = 2 + gap
    outcome = stats.caviar(pnl_of(hits, var), var, draws=1)
    assert outcome.statistic == pytest.approx(naive.caviar(hits, var, 0.99), rel=1e-8)


@pytest.mark.parametrize("lags", [0, 1, 4])
def test_the_dynamic_quantile_equals_least_squares(rng, lags):
    for hits, var in awkward(rng, 100):
        outcome = stats.dynamic_quantile(pnl_of(hits, var), var, 0.95, lags=lags)
        expected = naive.dynamic_quantile(hits, var, 0.95, lags)
        assert (outcome.statistic, outcome.degrees) == pytest.approx(expected, rel=1e-8)


def test_the_weibull_fit_equals_a_search(rng):
    for hits in [hits for hits, _ in awkward(rng, 80) if hits.sum() > 1]:
        outcome, (statistic, shape) = stats.duration(hits), naive.duration(hits)
        assert outcome.statistic == pytest.approx(statistic, rel=1e-8)
        assert outcome.shape == pytest.approx(shape, rel=1e-6)


@pytest.mark.parametrize("level", [0.99, 0.95, 0.6])
@pytest.mark.parametrize("days", [31, 250, 1003])
def test_the_quantile_test_equals_linear_programming(rng, days, level):
    pnl, var = record(rng, days, 4)
    outcome = stats.quantile_regression(pnl, var, level)
    expected = [naive.quantile_regression(*pair, level) for pair in zip(pnl.T, var.T, strict=True)]
    found = np.transpose([outcome.statistic, outcome.intercept, outcome.slope])
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_ties_do_not_stop_the_quantile_regression_short(rng):
    for _, var in awkward(rng, 100):
        pnl, rate = np.round(var * rng.standard_normal(len(var))), rng.choice([0.01, 0.1, 0.5])
        outcome = stats.quantile_regression(pnl, var, 1 - rate)
        design = np.column_stack([np.ones(len(var)), -var])
        lines = [outcome.intercept, outcome.slope], naive.quantile_line(design, pnl, rate)
        ours, least = (naive.quantile_loss(pnl - design @ line, rate) for line in lines)
        assert ours == pytest.approx(least, rel=1e-9)


@kernel
def sums(x: Vector, count: int, intercept: float, slope: float):
    return logistic_sums(x, count, intercept, slope)


@pytest.mark.parametrize("slope", [0.0, 1.0, -30.0, 1e4])
@pytest.mark.parametrize("count", [1, 8, 13, 3001])
def test_the_logistic_sums_equal_scipys(rng, count, slope):
    padded = rng.standard_normal(count + 8)
    x = padded[:count]
    z = slope * x - 0.5
    p, w = expit(z), expit(z) * expit(-z)
    expected = np.sum([np.logaddexp(0, z), p, p * x, w, w * x, w * x * x], axis=1)
    # Each term is at most of order one, and its error is relative to that.
    np.testing.assert_allclose(sums(padded, count, -0.5, slope), expected, 1e-13, 1e-13 * count)
