"""Small cases for each family of kernels. They use only the public API, which every version has.

Each spends most of its time in the kernels that it is named after, so that it shows their slowing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastfhs as ff


class Case(NamedTuple):
    prepare: Callable  # builds the input, and gives the call to time
    needs: str  # a public name; a baseline without it skips the case


CASES = {}


def case(needs):
    def register(function):
        CASES[function.__name__] = Case(function, needs)
        return function

    return register


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def market(days, factors):
    return ff.simulate.market(days, factors, df=5).to_numpy()


@case("FHS")
def ewma_filter():
    returns = noise(1000, 2000)
    return lambda: ff.FHS().fit(returns)


@case("CholeskyFHS")
def cholesky_filter():
    returns = market(500, 100)
    return lambda: ff.CholeskyFHS(shrinkage=0.5).fit(returns)


@case("tail_risk")
def ranked_tail():
    pnl = noise(5000, 1000)
    return lambda: ff.tail_risk(pnl, [0.975, 0.99])


@case("tail_risk")
def selected_tail():
    pnl = noise(3000, 1000)
    return lambda: ff.tail_risk(pnl, 0.6)


@case("tail_risk")
def weighted_tail():
    pnl, weights = noise(3000, 1000), 0.995 ** np.arange(1000)
    return lambda: ff.tail_risk(pnl, weights=weights)


@case("HS")
def sparse_pnl():
    fit, books = ff.HS().fit(noise(500, 2000)), ff.simulate.portfolios(4000, 2000, 40)
    return lambda: fit.pnl(books)


@case("HS")
def sparse_screen():
    fit, books = ff.HS().fit(noise(1000, 2000)), ff.simulate.portfolios(10_000, 2000, 40)
    return lambda: fit.risk(books)


@case("HS")
def dense_screen():
    fit, books = ff.HS().fit(noise(1000, 256)), noise(4096, 256)
    return lambda: fit.risk(books)


@case("HS")
def explain():
    fit, books = ff.HS().fit(noise(500, 500)), ff.simulate.portfolios(1000, 500, 40)
    return lambda: fit.explain(books)


@case("HS")
def what_if():
    fit, trades = ff.HS().fit(noise(1000, 500)), ff.simulate.portfolios(10_000, 500, 1)
    return lambda: fit.what_if(np.ones(500), trades)


@case("margin")
def margin_policy():
    returns, books = market(600, 500), ff.simulate.portfolios(5000, 500, 20)
    policy = ff.MarginPolicy(horizon=2, offset_cap=0.8, stress_periods=[(0, 199)], floor_window=600)
    return lambda: ff.margin(ff.FHS(), returns, books, policy)


@case("backtest")
def pca_backtest():
    returns = market(520, 385)
    return lambda: ff.backtest(ff.PCAFHS(), returns, np.ones(385), progress=False)


@case("SDFHS")
def jacobi_rotations():
    returns = market(500, 100)
    return lambda: ff.SDFHS(tol=0.0, max_sweeps=10).fit(returns)


@case("covariance")
def tau_scale():
    returns = market(500, 60)
    return lambda: ff.covariance(returns, "ogk")


@case("fit_garch")
def garch_general():
    returns = ff.simulate.garch(250, 100, gamma=0.02, df=6)
    return lambda: ff.fit_garch(returns, "constant", True, "t")


@case("fit_dcc")
def dcc():
    returns = ff.simulate.garch(1000, 10, df=6)
    return lambda: ff.fit_dcc(returns)


@case("FHS")
def path_sums():
    fit = ff.FHS().fit(noise(500, 200))
    return lambda: fit.over(5, "paths")


@case("stats")
def count_breaches():
    breaches = noise(2500, 10_000) > 2.326
    return lambda: ff.stats.conditional_coverage(breaches)


@case("options")
def option_prices():
    underlying = 100 * np.exp(0.2 * noise(500_000))
    return lambda: ff.options.price("put", underlying, 100.0, 0.5, 0.25, rate=0.03)
