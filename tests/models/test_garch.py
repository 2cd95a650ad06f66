import numpy as np
import pytest

import fastfhs as ff
from tests.close import assert_close
from tests.naive.garch import garch_volatility

GARCH = ff.GARCH()


@pytest.fixture
def returns():
    return ff.simulate.garch(400, 4, alpha=0.15, beta=0.8, df=8)


def filtered(x):
    s = np.transpose([garch_volatility(column) for column in np.asarray(x).T])
    return np.asarray(x) * s[-1] / s[:-1]


def test_fhs_and_portfolio_fhs_equal_naive(returns):
    assert_close(ff.FHS(GARCH).fit(returns).scenarios, filtered(returns), 1e-5)
    book = np.array([[1.0, 2.0, -1.0, 0.0]])
    assert_close(ff.PortfolioFHS(GARCH).fit(returns).pnl(book), filtered(returns @ book.T).T, 1e-5)


@pytest.mark.parametrize("model", [ff.SDFHS(GARCH), ff.PCAFHS(None, volatility=GARCH)])
def test_rotated_models_filter_their_components(returns, model):
    fit = model.fit(returns)
    assert_close(
        fit.scenarios @ fit.loadings, ff.FHS(GARCH).fit(returns @ fit.loadings).scenarios, 1e-6
    )


def test_sd_then_uses_the_default_decay(returns):
    assert_close(ff.SDFHS(GARCH).fit(returns).loadings, ff.SDFHS().fit(returns).loadings)


@pytest.mark.filterwarnings("ignore:Stale")
def test_a_series_that_cannot_be_fitted_falls_back_to_ewma(returns):
    good = ff.FHS(GARCH).fit(returns)
    returns.iloc[60:, 2] = 0
    with pytest.warns(ff.DataWarning, match="could not be fitted to 'F2', so EWMA"):
        fit = ff.FHS(GARCH).fit(returns)
    assert (good.fallbacks, fit.fallbacks) == ([], ["F2"])
    assert_close(fit.scenarios["F2"], ff.FHS().fit(returns).scenarios["F2"])
    np.testing.assert_array_equal(fit.scenarios["F3"], good.scenarios["F3"])

    with pytest.warns(ff.DataWarning, match="On 5 of 5 days, first .* fitted to 'F2'"):
        ff.backtest(ff.FHS(GARCH), returns, np.ones(4), window=395)
    books = {"live": {"F0": 1}, "stale": {"F2": 1}, "empty": {}}
    for model in (ff.PortfolioFHS(GARCH), ff.PCAFHS(universe="held", volatility=GARCH)):
        with pytest.warns(ff.DataWarning, match="fitted to portfolio 'stale', so"):
            assert_close(model.fit(returns).pnl(books).loc["stale"], fit.scenarios["F2"])
