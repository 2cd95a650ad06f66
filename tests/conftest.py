import os
from pathlib import Path

import numpy as np
import pytest

import fastfhs as ff

DATA = Path(os.environ.get("FASTFHS_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data():
    """The folder of real market data, which its licences keep out of the repository."""
    if not DATA.is_dir():
        stop = pytest.fail if os.environ.get("FASTFHS_REQUIRE_DATA") else pytest.skip
        stop("the market data is missing: point FASTFHS_DATA at it")
    return DATA.resolve()


@pytest.fixture(scope="session")
def stocks(data):
    """Returns of the 486 stocks with a full and live history from 2017 to 2021."""
    prices = ff.read_prices(data / "sp500_2017_2021.csv.gz")
    return ff.to_returns(prices.dropna(axis=1).drop(columns="AMCR"))


@pytest.fixture
def returns():
    return ff.simulate.correlation_switch(300, 6, df=5)
