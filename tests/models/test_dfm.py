import numpy as np
import pytest

import fastfhs as ff
from tests.close import assert_close
from tests.naive.garch import dfm


@pytest.mark.parametrize("settings", [(2, 0), (3, 0), (2, 1), (1, 0)])
def test_equals_naive(stocks, settings):
    window = stocks[:"2020-06"].tail(250).iloc[:, :300]
    fit = ff.DFM(*settings).fit(window)
    assert_close(fit.scenarios, dfm(window.to_numpy(), *settings), 1e-3)
    assert fit.scenarios.index.equals(window.index[settings[1] :])
    assert fit.loadings.shape == (300, settings[0] * (settings[1] + 1))


def test_one_risk_factor_is_garch_fhs():
    x = ff.simulate.garch(300, 1)
    expected = ff.FHS(ff.GARCH()).fit(x).scenarios
    assert_close(ff.DFM().fit(x).scenarios, expected, 1e-7)
    assert_close(ff.DFM().fit(x.assign(twin=x["F0"])).scenarios[["twin"]], expected, 1e-7)


def test_variance_that_lags_drop_is_said(returns):
    fit = ff.DFM(2, 1).fit(returns)
    books = {"long": dict.fromkeys(returns, 1), "lost": dict(fit.loadings["PC4"]), "empty": {}}
    with pytest.warns(ff.DataWarning, match="too low for portfolio 'lost': a DFM with lags"):
        fit.risk(books)


def test_too_short_a_window(returns):
    with pytest.raises(ff.InputError, match="at least 14 days, not 12"):
        ff.DFM().fit(returns.head(12))


@pytest.mark.parametrize("share", [0.0025, 0.05])
@pytest.mark.filterwarnings("ignore:Suspect moves")
def test_winsorising_is_inside_each_window_and_the_pnl_is_raw(returns, share):
    model, book = ff.Winsorized(ff.DFM(), share), np.ones(6)
    returns.iloc[-1] = -0.5
    window = returns.iloc[-251:-1]
    clipped = window.clip(window.quantile(share), window.quantile(1 - share), axis=1)
    assert_close(ff.Winsorized(ff.HS(), share).fit(window).scenarios, clipped)
    result = ff.backtest(model, returns, book, window=250, start=returns.index[-3])
    assert result.var.iloc[-1] == pytest.approx(ff.DFM().fit(clipped).risk(book).var, rel=1e-7)
    assert result.pnl.iloc[-1] == -3
