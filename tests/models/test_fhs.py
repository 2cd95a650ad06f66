"""HS, FHS and Portfolio FHS."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fastfhs as ff
from tests.close import assert_close
from tests.naive import models as naive
from tests.naive.margin import path_days, paths


def test_hs_scenarios_are_the_returns(returns):
    fit = ff.HS().fit(returns)
    pd.testing.assert_frame_equal(fit.scenarios, returns)
    assert fit.weights is None
    with pytest.raises(ff.InputError, match="no components"):
        _ = fit.loadings


def test_hs_weights_decay_with_age():
    weights = ff.HS(age_decay=0.5).fit([0.1, -0.1, 0.2]).weights
    np.testing.assert_allclose(weights, np.array([1, 2, 4]) / 7, rtol=1e-15)


@pytest.mark.parametrize("settings", [(), (0.8, 500, 0.5)])
def test_fhs_equals_naive(returns, settings):
    expected = naive.ewma_filter(returns.to_numpy(), *settings)
    np.testing.assert_allclose(ff.FHS(ff.EWMA(*settings)).fit(returns).scenarios, expected, 1e-12)


def test_fhs_follows_a_rise_in_volatility_that_hs_dilutes():
    returns = ff.simulate.volatility_switch(2000, 20, before=0.01, after=0.03, day=1950)
    truth = 2.326 * 0.03
    assert ff.FHS().fit(returns).risk(np.eye(20)).var.mean() == pytest.approx(truth, rel=0.15)
    assert ff.HS().fit(returns).risk(np.eye(20)).var.mean() < truth / 2


def test_a_move_at_zero_volatility_is_refused(returns):
    returns.iloc[:5, 3] = 0
    with pytest.raises(ff.InputError, match=r"Cannot filter column 'F3'.*floor=0\.1"):
        ff.FHS(ff.EWMA(seed_days=5, floor=0)).fit(returns)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_portfolio_fhs_equals_naive(returns, rng, form):
    books = rng.standard_normal((21, 6))
    expected = naive.ewma_filter(returns.to_numpy() @ books.T).T
    assert_close(ff.PortfolioFHS().fit(returns).pnl(form(books)), expected)


def test_portfolio_fhs_says_that_it_has_no_scenarios(returns):
    with pytest.raises(ff.InputError, match="no scenarios for risk factors"):
        _ = ff.PortfolioFHS().fit(returns).scenarios


def test_a_reverting_filter_is_a_garch_with_fixed_weights(returns):
    x, drawn = returns["F0"].to_numpy(), path_days(300, 5, 40)
    garch = {"omega": 0.02 * np.mean(x**2), "alpha": 0.08, "beta": 0.9}
    fit = ff.FHS(ff.EWMA(0.9, reversion=0.02)).fit(x)
    assert_close(fit.scenarios[:, 0], naive.ewma_filter(x, 0.9, reversion=0.02))
    assert_close(fit.over(5, "paths", n_paths=40).scenarios[:, 0], paths(x, drawn, **garch))


@pytest.mark.parametrize("reversion", [-0.01, 0.06, 0.07, np.nan, "0.01", True])
def test_a_reversion_that_leaves_the_latest_return_no_weight_is_refused(reversion):
    with pytest.raises(ff.InputError, match="reversion"):
        ff.EWMA(0.94, reversion=reversion)
