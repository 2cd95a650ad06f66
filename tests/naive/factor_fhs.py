"""FactorFHS from its formulas, with each variance carried one day at a time."""

import numpy as np

from .models import eigenpairs, second_moment

FILTERS = (0.92, 0.01), (0.89, 0.01), (0.94, 0.02)  # of the factors, the size and the residuals


def rms(x):
    return np.sqrt(np.mean(x**2, axis=0))


class Variance:
    """The reverting filter's state, run through the days of `x` and ready for the next."""

    def __init__(self, x, decay, reversion):
        self.decay, self.reversion, self.target = decay, reversion, rms(x) ** 2
        self.value, shocks = np.mean(x[:60] ** 2, axis=0), []
        self.volatilities = []
        for row in x:
            self.volatilities.append(self.volatility())
            shocks.append(row / self.volatility())
            self.update(row)
        self.shocks = np.array(shocks)

    def volatility(self):
        return np.maximum(np.sqrt(self.value), 0.1 * np.sqrt(self.target))

    def update(self, move):
        news = (1 - self.decay - self.reversion) * move**2
        self.value = self.decay * self.value + news + self.reversion * self.target


def path_moves(x, drawn, n_components=3, covariance_decay=0.997, filters=FILTERS):
    """The whole move along each path of `drawn` (paths x horizon) days."""
    y = x / rms(x)
    _, w = eigenpairs(second_moment(y, covariance_decay), n_components)
    p = y @ w
    e = y - p @ w.T

    def size(residuals):
        return np.sqrt(np.mean((residuals / rms(e)) ** 2, axis=1, keepdims=True))

    common, shared = Variance(p, *filters[0]), Variance(size(e), *filters[1])
    own = Variance(e / np.array(shared.volatilities), *filters[2])
    total = 0.0
    for days in np.transpose(drawn):
        factors, alone = (
            common.shocks[days] * common.volatility(),
            own.shocks[days] * own.volatility(),
        )
        residuals = alone * shared.volatility()
        total = total + factors @ w.T + residuals
        common.update(factors)
        own.update(alone)
        shared.update(size(residuals))
    return total * rms(x)


def scenarios(x, *settings):
    return path_moves(x, np.arange(len(x))[:, None], *settings)
