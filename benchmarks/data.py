"""The real market data, which its licences keep out of the repository."""

import functools
import os
from pathlib import Path

import numpy as np

import fastfhs as ff

DATA = Path(os.environ.get("FASTFHS_DATA", Path(__file__).parents[2] / "shared" / "data"))
PANELS = "sp500_2004_2010.csv.gz", "sp500_2017_2021.csv.gz"


@functools.cache
def _prices(name):
    return ff.read_prices(DATA / name)


def stocks():
    """Returns of the 486 stocks with a full and live history from 2017 to 2021."""
    prices = _prices("sp500_2017_2021.csv.gz")
    return ff.to_returns(prices.dropna(axis=1).drop(columns="AMCR"))


def stock_windows(name, days, skip=0):
    """Days x series: every complete stock in each of a panel's windows, which do not overlap."""
    returns = _prices(name).ffill(limit=5).pct_change().iloc[1 + skip :]
    starts = range(0, len(returns) - days + 1, days)
    series = np.hstack([returns.iloc[i : i + days].dropna(axis=1) for i in starts])
    return series[:, series.any(axis=0)]
