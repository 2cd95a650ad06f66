"""Series of P&L and VaR for the tests."""

import numpy as np
import pytest
from scipy.special import expit, logit


def printed(text):
    """A published figure, to the digits that it was printed with."""
    return pytest.approx(float(text), abs=0.5 * 10.0 ** -len(text.partition(".")[2]))


def assert_same(ours, theirs, rel):
    """Of two mappings to numbers and words."""
    near = {
        key: value if isinstance(value, str | bool | np.bool_) else pytest.approx(value, rel=rel)
        for key, value in theirs.items()
    }
    assert dict(ours.items()) == near


def record(rng, *shape):
    """Normal P&L, and a VaR that is right at about 0.95."""
    volatility = np.exp(0.3 * rng.standard_normal(shape))
    return volatility * rng.standard_normal(shape), 1.645 * volatility


def pnl_of(hits, var):
    return np.where(hits, -2.0, 1.0) * var


def awkward(rng, count):
    """Breaches and VaR: short or long, with ties or outliers, from unrelated to separated."""
    for _ in range(count):
        days = rng.choice([6, 9, 17, 60, 251, 600])
        var = np.exp(rng.choice([0.1, 1.5]) * rng.standard_normal(days))
        var = [var, np.sort(var), var.repeat(days // 3)[:days], 1.0 + rng.permutation(days) % 3]
        var = var[rng.integers(4)]
        tilt = rng.choice([0, 1, -5, 30]) * (var - var.mean()) / var.std()
        yield rng.random(days) < expit(logit(rng.choice([0.01, 0.05, 0.3, 0.95])) + tilt), var
