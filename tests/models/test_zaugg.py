"""The findings of Zaugg and others on simultaneous diagonalisation."""

import numpy as np
import pytest

import fastfhs as ff

FILTER = ff.EWMA(0.95)
MODELS = [
    ff.PortfolioFHS(FILTER),
    ff.SDFHS(FILTER),
    ff.PCAFHS(None, "sample", volatility=FILTER),
    ff.FHS(FILTER),
]


def test_the_order_of_breach_rates_through_a_correlation_switch():
    volatility, breaches = np.linspace(0.2, 0.3, 5) / np.sqrt(252), []
    for seed in range(50):
        returns = ff.simulate.correlation_switch(
            600, 5, before=0, after=0.99, volatility=volatility, seed=seed
        ).to_numpy()
        runs = (ff.backtest(m, returns, np.ones(5), min_window=100, threads=1) for m in MODELS)
        breaches.append([run.breaches.mean() for run in runs])
    portfolio, sd, pca, fhs = np.mean(breaches, axis=0)
    assert portfolio < sd < pca < fhs


@pytest.mark.filterwarnings("ignore:Stale prices")
def test_sd_tracks_portfolio_fhs_on_the_ten_stocks(data):
    names = "ALGN ALL ALLE AMAT AMCR AMD AME AMGN AMP AMT"
    returns = ff.to_returns(ff.read_prices(data / "sp500_2017_2021.csv.gz")[names.split()])
    days = {"start": "2018-12-31", "end": "2021-12-30", "min_window": 250}
    benchmark, *others = (ff.backtest(m, returns, np.full(10, 0.1), **days).var for m in MODELS)
    sd, pca, fhs = (((var - benchmark) ** 2).sum() for var in others)
    assert sd < pca < fhs
