import numpy as np
import pytest
from scipy import stats

import fastfhs as ff
from fastfhs import simulate

DAYS = 40_000
NOISE = 5 / np.sqrt(DAYS / 2)  # five standard errors of a correlation, at most


def test_a_seed_fixes_the_market():
    assert simulate.market(seed=1).equals(simulate.market(seed=1))
    assert not simulate.market(seed=1).equals(simulate.market(seed=2))


def test_correlation_switches_and_volatility_stays():
    after = np.array([[1, 0.9, -0.5], [0.9, 1, -0.3], [-0.5, -0.3, 1]])
    returns = simulate.correlation_switch(DAYS, 3, before=-0.2, after=after).to_numpy()
    for half, expected in zip(np.split(returns, 2), [1.2 * np.eye(3) - 0.2, after], strict=True):
        np.testing.assert_allclose(np.corrcoef(half.T), expected, atol=NOISE)
        np.testing.assert_allclose(half.std(axis=0), 0.01, rtol=NOISE)


def test_volatility_switches_on_the_given_day():
    ratio = simulate.volatility_switch(
        9, 2, before=0.01, after=[0.02, 0.03], day=4
    ) / simulate.market(9, 2)
    np.testing.assert_allclose(ratio, [[1, 1]] * 4 + [[2, 3]] * 5, rtol=1e-12)


def test_student_returns_have_unit_variance_tails():
    returns = simulate.market(DAYS, 2, volatility=1, df=4)["F0"]
    assert stats.kstest(returns, stats.t(4, scale=np.sqrt(0.5)).cdf).pvalue > 1e-3


def test_portfolios_hold_distinct_risk_factors():
    held = simulate.portfolios(500, 23, 5).toarray() != 0
    assert (held.sum(axis=1) == 5).all()
    assert held.any(axis=0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": -0.5}, "between -0.1111 and 1"),
        ({"correlation": np.ones((3, 3))}, "10 x 10"),
        ({"correlation": {5: 0.1}}, "start at row 0"),
        ({"volatility": -1}, "below zero"),
        ({"volatility": np.nan}, "finite"),
        ({"df": 2}, "above 2"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ff.InputError, match=message):
        simulate.market(**options)


def test_garch_has_its_long_run_volatility_and_clusters():
    returns = ff.simulate.garch(5000, 20, alpha=0.1, beta=0.8, volatility=0.02, correlation=0)
    assert returns.std().mean() == pytest.approx(0.02, rel=0.02)
    # alpha + alpha^2 beta / (1 - 2 alpha beta - beta^2)
    assert (returns**2).apply(lambda x: x.autocorr()).mean() == pytest.approx(0.14, rel=0.15)
    with pytest.raises(ff.InputError, match="beta must be"):
        ff.simulate.garch(alpha=0.2, beta=0.9)
