import numpy as np
import pandas as pd
import pytest

import fastfhs as ff
from tests.close import assert_close
from tests.naive import factor_fhs as naive
from tests.naive.margin import path_days
from tests.naive.models import eigenpairs, second_moment


def market(rng, days, factors):
    x = ff.simulate.correlation_switch(days, factors, df=6).to_numpy()
    return x * rng.uniform(0.5, 2, factors)


@pytest.mark.parametrize("shape", [(300, 4), (301, 8), (150, 45), (60, 130)])
def test_equals_naive(rng, shape):
    x = market(rng, *shape)
    assert_close(ff.FactorFHS().fit(x).scenarios, naive.scenarios(x), 1e-9)


def test_every_argument_takes_effect(rng):
    x, filters = market(rng, 200, 9), [(0.9, 0.03), (0.8, 0.0), (0.97, 0.01)]
    model = ff.FactorFHS(2, 0.98, *(ff.EWMA(decay, reversion=g) for decay, g in filters))
    assert_close(model.fit(x).scenarios, naive.scenarios(x, 2, 0.98, filters), 1e-9)


def test_equals_naive_on_real_stocks(stocks):
    window = stocks[:"2020-03-16"].tail(500).iloc[:, :60]
    window = ff.accept_moves(window, {"APA": "2020-03-09", "BIIB": "2019-03-21"})
    assert_close(ff.FactorFHS().fit(window).scenarios, naive.scenarios(window.to_numpy()), 1e-9)


@pytest.mark.parametrize(("factors", "horizon"), [(5, 2), (16, 4), (21, 10)])
def test_paths_equal_naive(rng, factors, horizon):
    x, drawn = market(rng, 200, factors), path_days(200, horizon, 101, seed=3)
    fit = ff.FactorFHS().fit(x).over(horizon, "paths", n_paths=101, seed=3)
    assert_close(fit.scenarios, naive.path_moves(x, drawn), 1e-9)


def test_passes_the_checks_for_any_model():
    ff.testing.check_model(ff.FactorFHS())


def test_garch_can_be_each_filter():
    returns, garch = ff.simulate.garch(400, 5), ff.GARCH(asymmetric=True)
    fits = ff.FactorFHS(2, 0.997, garch, garch, garch).fit(returns), ff.FactorFHS(2).fit(returns)
    found, expected = (fit.over(3, "paths").risk(np.eye(5), 0.95).var for fit in fits)
    np.testing.assert_allclose(found, expected, rtol=0.3)


def test_the_components_describe_the_standardised_returns(returns, rng):
    x, books = returns.to_numpy(), rng.standard_normal((4, 6))
    y, fit = x / naive.rms(x), ff.FactorFHS().fit(returns)
    matrix = second_moment(y, 0.997)
    values, vectors = eigenpairs(matrix, 3)
    assert fit.loadings.index.equals(returns.columns)
    assert_close(fit.loadings, vectors)
    assert_close(fit.explained_variance, values)
    assert_close(fit.explained_variance_ratio, values / np.trace(matrix))
    held = books * naive.rms(x)
    shares = 1 - (held @ vectors) ** 2 @ values / np.einsum("pi,ij,pj->p", held, matrix, held)
    assert_close(fit.residual_share(books), shares)


def test_units_are_irrelevant(returns):
    units = np.array([1, 1e4, 1, 1e-9, 100, 1])
    scaled, plain = (ff.FactorFHS().fit(x).over(3, "paths") for x in (returns * units, returns))
    assert_close(scaled.scenarios / units, plain.scenarios, 1e-9)


@pytest.mark.parametrize("factors", [1, 2, 3, 7, 70])
def test_a_residual_of_rounding_error_counts_as_zero(rng, factors):
    """Three series, or fewer, are mixed into any number of columns."""
    x = market(rng, 200, min(factors, 3)) @ rng.standard_normal((min(factors, 3), factors))
    plain = ff.PCAFHS(3, "ewma", 0.997, "drop", "all", True, ff.FactorFHS().volatility, None)
    for horizon in (1, 3):
        found, expected = (m.fit(x).over(horizon, "paths") for m in (ff.FactorFHS(), plain))
        assert_close(found.scenarios, expected.scenarios, 1e-9)


@pytest.mark.parametrize("factors", [6, 60])
def test_a_column_of_zeros_changes_nothing(factors):
    returns = ff.simulate.market(200, factors)
    with pytest.warns(ff.DataWarning, match="Stale"):
        fit = ff.FactorFHS().fit(returns.assign(dead=0.0))
    for horizon in (1, 3):
        found, expected = (
            f.over(horizon, "paths").scenarios for f in (fit, ff.FactorFHS().fit(returns))
        )
        assert not found["dead"].any()
        assert_close(found[returns.columns], expected, 1e-9)
    assert fit.residual_share({"dead": 1.0}) == 0


def test_days_on_which_nothing_moves_stay_zero(rng):
    x = market(rng, 200, 9)
    x[[0, 77, 199]] = 0
    assert_close(ff.FactorFHS().fit(x).scenarios, naive.scenarios(x), 1e-9)


def test_a_rise_in_all_residuals_is_seen_sooner_than_by_a_filter_each(rng):
    """Three days after the residuals' volatility has tripled, VaR is on its way to tripling."""
    own = 0.01 * rng.standard_normal((500, 100))
    common = 0.02 * rng.standard_normal((500, 1))
    stormy = own * np.where(np.arange(500) < 497, 1, 3)[:, None]
    pairs = np.eye(100)[::2] - np.eye(100)[1::2]

    def rise(model):
        after, before = (model.fit(common + each).risk(pairs).var for each in (stormy, own))
        return after / before

    shared, each = rise(ff.FactorFHS()), rise(ff.PCAFHS())
    assert 1 < each.mean() < shared.mean() < 3
    assert shared.std() / shared.mean() < each.std() / each.mean()


def test_a_subclass_keeps_the_loadings_and_the_paths(returns):
    class Same(ff.FactorFHS):
        def scenarios(self, returns):
            return super().scenarios(returns)

    found, expected = Same().fit(returns), ff.FactorFHS().fit(returns)
    pd.testing.assert_series_equal(found.explained_variance, expected.explained_variance)
    assert_close(found.over(2, "paths").scenarios, expected.over(2, "paths").scenarios)


def test_a_large_window_ignores_the_thread_count():
    returns = ff.simulate.market(700, 1500)
    fits = {n: ff.FactorFHS().fit(returns, threads=n) for n in (1, 3)}
    np.testing.assert_array_equal(*(fit.scenarios for fit in fits.values()))
    longer = (fit.over(2, "paths", n_paths=500, threads=n) for n, fit in fits.items())
    np.testing.assert_array_equal(*(fit.scenarios for fit in longer))


@pytest.mark.parametrize(
    "arguments",
    [
        {"n_components": 0},
        {"covariance_decay": 1.1},
        {"volatility": 0.92},
        {"shared_volatility": None},
        {"residual_volatility": "ewma"},
    ],
)
def test_arguments_are_checked(arguments):
    with pytest.raises(ff.InputError, match=f"^{next(iter(arguments))} must be"):
        ff.FactorFHS(**arguments)
