"""Cases for the kernels of the backtest statistics. Importing this module adds them."""

import numpy as np

import fastfhs as ff

from .cases import case, noise


def record(days, portfolios):
    """P&L and its true 99% VaR."""
    shocks, logs = noise(2, days, portfolios)
    volatility = np.exp(0.3 * logs)
    return volatility * shocks, 2.326 * volatility


@case
def count_breaches_by_row():
    breaches = (noise(20_000, 250) > 2.326).T
    return lambda: ff.stats.kupiec(breaches)


@case
def coverage_ratios():
    breaches = noise(10, 100_000) > 1.282
    return lambda: ff.stats.conditional_coverage(breaches, 0.9)


@case
def count_until_breach():
    breaches = noise(250, 20_000) > 2.326
    return lambda: ff.stats.first_failure(breaches)


@case
def duration_ratio():
    breaches = noise(1000, 5000) > 2.326
    return lambda: ff.stats.duration(breaches)


@case
def caviar_ratio():
    pnl, var = record(500, 1)
    return lambda: ff.stats.caviar(pnl, var)


@case
def dynamic_quantile_wald():
    pnl, var = record(500, 2000)
    return lambda: ff.stats.dynamic_quantile(pnl, var)


@case
def quantile_wald():
    pnl, var = record(500, 1000)
    return lambda: ff.stats.quantile_regression(pnl, var)


@case
def exact_coverage_pvalues():
    breaches = noise(250, 10_000) > 2.326
    return lambda: ff.stats.conditional_coverage(breaches, pvalues="finite")


@case
def duration_null():
    breaches = noise(250, 10_000) > 2.326
    return lambda: ff.stats.duration(breaches, pvalues="finite")


@case
def caviar_null():
    pnl, var = record(500, 2)
    return lambda: ff.stats.caviar(pnl, var, pvalues="finite")


@case
def dynamic_quantile_null():
    pnl, var = record(500, 20)
    return lambda: ff.stats.dynamic_quantile(pnl, var, pvalues="finite")


@case
def quantile_null():
    pnl, var = record(500, 2)
    return lambda: ff.stats.quantile_regression(pnl, var, pvalues="finite", draws=499)
