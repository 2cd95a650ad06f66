import numpy as np
import pytest
from scipy import stats

from fastfhs.stats import binomial, traffic_light


def with_breaches(days, counts):
    return np.arange(days)[:, None] < np.asarray(counts)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize(("days", "level"), [(1, 0.99), (20, 0.5), (99, 0.99), (5000, 0.95)])
def test_the_exact_test_equals_scipys(days, level, alternative):
    counts = np.unique(np.minimum([0, 1, 2, 7, 13, 200, 250, 400, days], days))
    outcome = binomial(with_breaches(days, counts), level, alternative=alternative)
    expected = [stats.binomtest(k, days, 1 - level, alternative).pvalue for k in counts]
    np.testing.assert_array_equal(outcome.statistic, counts)
    np.testing.assert_allclose(outcome.pvalue, expected, rtol=1e-9)


def test_basels_zones():
    counts = np.arange(13)
    outcome = traffic_light(with_breaches(250, counts), 0.99)
    assert list(outcome.zone) == ["green"] * 5 + ["amber"] * 5 + ["red"] * 3
    np.testing.assert_allclose(outcome.statistic, stats.binom.cdf(counts, 250, 0.01), rtol=1e-11)
    np.testing.assert_allclose(outcome.pvalue, stats.binom.sf(counts - 1, 250, 0.01), rtol=1e-11)


def test_no_breach_is_green_even_where_that_is_nearly_certain():
    outcome = traffic_light(np.zeros(3), 0.99)
    assert outcome.statistic > 0.95
    assert outcome.zone == "green"
