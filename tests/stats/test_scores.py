import numpy as np
import pytest
from scipy import stats

from fastfhs.stats import acerbi_szekely, breaches, mean_breach_size, quantile_loss
from tests.naive import regressions as naive

from .records import record

PNL, VAR, ES = [1.0, -3.0, -2.0, -8.0], [2.0, 2.0, 2.0, 4.0], [3.0, 3.0, 3.0, 5.0]


def test_four_days_by_hand():
    assert list(breaches(PNL, VAR)) == [False, True, False, True]
    assert mean_breach_size(PNL, VAR) == (1 + 4) / 2
    assert quantile_loss(PNL, VAR, 0.75) == (0.25 * 3 + 0.75 * 1 + 0 + 0.75 * 4) / 4
    assert acerbi_szekely(PNL, VAR, ES, 0.75).statistic == pytest.approx(1 - (3 / 3 + 8 / 5))


def test_the_true_var_has_the_least_quantile_loss(rng):
    pnl, var = record(rng, 20_000, 3)
    low, right, high = (quantile_loss(pnl, scale * var, 0.95) for scale in (0.8, 1, 1.25))
    np.testing.assert_allclose(right, naive.quantile_loss((pnl + var).T, 0.05), rtol=1e-12)
    assert (right < np.minimum(low, high)).all()


@pytest.mark.parametrize(("var", "es"), [(2.0, 2.6), (-0.5, 1.0)])
def test_the_z2_pvalue_is_the_share_of_lower_z2_under_an_exponential_tail(rng, var, es):
    shape = 60, 20_000
    loss = np.where(rng.random(shape) < 0.05, var + rng.exponential(es - var, shape), var - 1)
    if var < 0:
        with pytest.warns(UserWarning, match="negative"):
            z2, pvalue = acerbi_szekely(-loss, var, es, 0.95)
    else:
        z2, pvalue = acerbi_szekely(-loss, var, es, 0.95)
    assert abs(z2.mean()) < 4 * z2.std() / np.sqrt(len(z2))
    shares = stats.rankdata(z2, "max") / len(z2)
    assert np.abs(pvalue - shares).max() < stats.kstwo.isf(1e-3, len(z2))


def test_where_es_equals_var_z2_is_a_binomial_test():
    pnl = np.where(np.arange(250) < 5, -1.1, 0.0)  # as much as 5.5 breaches
    outcome = acerbi_szekely(pnl, 1.0, 1.0)
    assert outcome == pytest.approx((1 - 5.5 / 2.5, stats.binom.sf(5, 250, 0.01)), rel=1e-11)


def test_z2_needs_a_positive_es():
    outcome = acerbi_szekely(np.zeros((3, 2)), 0.0, [[1, 1], [1, 0], [1, 1]])
    assert list(outcome.reason) == ["", "ES is not positive on every day"]
    assert (outcome.statistic[0], outcome.pvalue[0]) == pytest.approx((1, 1))
