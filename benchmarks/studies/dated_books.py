"""Books that trade. Each is days x stocks, and the row of a day uses only the days before it."""

import numpy as np

MONTHS = 6


def momentum(returns):
    """Jegadeesh and Titman's 6-6 book: the mean of the last six monthly cohorts.

    A cohort is long the best tenth of the stocks over the previous six months, and short the worst.
    """
    months = returns.index.to_period("M")
    past = np.log1p(returns).groupby(months).sum().rolling(MONTHS).sum().shift()
    ranks = past.rank(axis=1, pct=True)
    cohorts = _equal(ranks > 0.9) - _equal(ranks <= 0.1)
    return cohorts.rolling(MONTHS).mean().loc[months].set_axis(returns.index)


def high_volatility(returns):
    """Equal weights in the 30% of the stocks that were most volatile over the last 21 days."""
    return _equal(returns.rolling(21).std().shift().rank(axis=1, pct=True) > 0.7)


def _equal(chosen):
    """NaN where there is too little history to choose any."""
    return chosen.div(chosen.sum(axis=1).where(chosen.any(axis=1)), axis=0)
