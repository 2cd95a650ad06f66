import pytest

import fastfhs as ff

BOOKS = {"long": {"F0": 1.0, "F1": 2.0}, "spread": {"F0": 1.0, "F2": -1.0}}


@pytest.fixture
def comparison(returns):
    return ff.compare([ff.HS(), ff.FHS()], returns, BOOKS, window=100, level=[0.95, 0.99])
