import numpy as np
import pytest

import fastfhs as ff
from tests.close import assert_close
from tests.naive import jacobi
from tests.naive import models as naive


@pytest.mark.parametrize("shape", [(300, 6), (100, 21), (12, 30)])
def test_scenarios_and_oss_follow_from_the_loadings(shape):
    x = ff.simulate.correlation_switch(*shape, df=5).to_numpy()
    fit = ff.SDFHS(ff.EWMA(0.9, 10), max_sweeps=1000).fit(x)
    c, stack = fit.loadings.T, naive.ewma_matrices(x, 0.9, 10)[1:]
    assert fit.converged
    assert_close(c @ c.T, np.eye(min(shape)))
    assert_close(x @ c.T @ c, x)
    assert_close(fit.scenarios, naive.ewma_filter(x @ c.T, 0.9, 10) @ c)
    assert_close(fit.explained_variance, np.sort(np.mean((x @ c.T) ** 2, axis=0))[::-1])
    by_day = jacobi.oss(c @ stack @ c.T)
    assert_close(ff.oss(x, fit.loadings, decay=0.9, seed_days=10), by_day)
    assert fit.oss == pytest.approx(by_day.sum(), rel=1e-10)
    w = naive.eigenpairs(naive.second_moment(x))[1]
    assert fit.oss < fit.pca_oss == pytest.approx(jacobi.oss(w.T @ stack @ w).sum(), rel=1e-9)


def test_agrees_with_the_explicit_stack(returns):
    x = returns.to_numpy() * np.linspace(1, 3, 6)
    fit = ff.SDFHS(tol=1e-14, max_sweeps=1000).fit(x)
    w = naive.eigenpairs(naive.second_moment(x))[1]
    explicit = ff.joint_diagonalize(naive.ewma_matrices(x @ w)[1:], tol=1e-14, max_sweeps=1000)
    assert fit.oss == pytest.approx(explicit.oss, rel=1e-10)
    assert_close(np.abs(explicit.rotation @ w.T @ fit.loadings).max(axis=0), np.ones(6), 1e-9)


def test_finds_sources_that_pca_cannot_tell_apart(rng):
    """Equal variances over the window, but each source is loud at a different time."""
    loud = np.repeat(np.eye(4), 500, axis=0)
    planted = np.linalg.qr(rng.standard_normal((4, 4)))[0]
    x = (rng.standard_normal((2000, 4)) * (1 + 4 * loud)) @ planted.T
    assert np.abs(ff.SDFHS().fit(x).loadings.T @ planted).max(axis=1).min() > 0.995


def test_duplicate_and_dead_columns(returns):
    fit = ff.SDFHS().fit(returns.assign(twin=returns["F0"]))
    assert_close(fit.scenarios["twin"], fit.scenarios["F0"], 1e-9)
    with pytest.warns(ff.DataWarning, match="Stale"):
        scenarios = ff.SDFHS().fit(returns.assign(dead=0.0)).scenarios
    assert not scenarios["dead"].any()
    assert_close(scenarios[returns.columns], ff.SDFHS().fit(returns).scenarios, 1e-9)


def test_threads_change_no_bit():
    x = ff.simulate.correlation_switch(400, 150)
    one, many = (ff.SDFHS(tol=0.05).fit(x, threads=n).scenarios for n in (1, 3))
    np.testing.assert_array_equal(one, many)


def test_stopping_early_warns_once_in_a_backtest(returns):
    model = ff.SDFHS(max_sweeps=1)
    with pytest.warns(ff.ConvergenceWarning, match="max_sweeps=1"):
        fit = model.fit(returns.iloc[-201:-1])
    with pytest.warns(ff.ConvergenceWarning, match="On 100 of 100 days, first 2000-10-09") as said:
        diagnostics = ff.backtest(model, returns, np.ones(6), window=200).diagnostics
    assert len(said) == 1
    expected = {"oss": fit.oss, "pca_oss": fit.pca_oss, "sweeps": 1, "converged": False}
    assert diagnostics.loc[returns.index[-1]].to_dict() == pytest.approx(expected, rel=1e-12, abs=0)


def test_oss_aligns_and_checks_the_loadings(returns):
    loadings = ff.PCAFHS(None, "sample").fit(returns).loadings
    by_day = ff.oss(returns, loadings.iloc[::-1])
    assert by_day.index.equals(returns.index)
    assert by_day.sum() == pytest.approx(ff.SDFHS().fit(returns).pca_oss, rel=1e-10)
    with pytest.raises(ff.InputError, match="orthonormal"):
        ff.oss(returns, 2 * loadings)
    with pytest.raises(ff.InputError, match="has 'F0'"):
        ff.oss(returns, loadings.iloc[1:])


@pytest.mark.filterwarnings("ignore:Suspect moves")
def test_all_the_stocks(stocks):
    window, book = stocks[:"2020-03-16"].tail(500), np.ones(486)
    fit = ff.SDFHS(tol=1e-3).fit(window)
    assert fit.converged
    assert fit.risk(book).var == pytest.approx(
        ff.PortfolioFHS().fit(window).risk(book).var, rel=0.2
    )


def test_reversion_changes_the_filter_and_not_the_rotation(returns):
    x = returns.to_numpy()
    fit, loadings = ff.SDFHS(ff.EWMA(reversion=0.02)).fit(x), ff.SDFHS().fit(x).loadings
    np.testing.assert_array_equal(fit.loadings, loadings)
    assert_close(fit.scenarios, naive.ewma_filter(x @ loadings, reversion=0.02) @ loadings.T)
