"""The covariance models, with every matrix written out."""

import numpy as np
from scipy import stats


def covariance(x, decay=1.0, n_components=None):
    weights = decay ** np.arange(len(x))[::-1]
    matrix = sum(w * np.outer(day, day) for w, day in zip(weights, x, strict=True)) / weights.sum()
    if n_components is None:
        return matrix
    values, vectors = top(matrix, n_components)
    return vectors @ np.diag(values) @ vectors.T


def top(matrix, count):
    values, vectors = np.linalg.eigh(matrix)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    return values, vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), range(len(values))])


def deviation(books, matrix):
    return np.sqrt([book @ matrix @ book for book in books])


def unit_loss(df):
    return stats.norm() if df is None else stats.t(df, scale=np.sqrt((df - 2) / df))


def factor_model(x, count, recent_days=None):
    """Factor returns, betas and volatilities."""
    volatility = x.std(axis=0, ddof=1)
    values, vectors = top(np.corrcoef(x.T), count)
    factors = x / volatility @ vectors / np.sqrt(values)
    if recent_days is not None:
        volatility = np.maximum(volatility, x[-recent_days:].std(axis=0, ddof=1))
    return factors, betas(x, factors), volatility


def betas(x, factors):
    regressors = np.column_stack([factors, np.ones(len(x))])
    return np.linalg.lstsq(regressors, x / x.std(axis=0, ddof=1))[0][:-1].T


def factor_covariance(betas, volatility):
    correlation = betas @ betas.T
    np.fill_diagonal(correlation, 1.0)
    return correlation * np.outer(volatility, volatility)


def student_draws(key, df, count):
    """Bailey's polar method on SplitMix64, in Python's integers."""
    draws, state = [], key
    while len(draws) < count:
        z = state = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        u, v = ((half + 0.5) / 2**31 - 1 for half in divmod(z ^ z >> 31, 2**32))
        w = u * u + v * v
        if w < 1:
            length = -2 * np.log(w) if df == np.inf else (df - 2) * np.expm1(-2 / df * np.log(w))
            draws.append(u * np.sqrt(length / w))
    return draws
