"""How often the checks of the prices warn on real stocks, and how many missed splits they find."""

import re
import warnings

import numpy as np

import fastfhs as ff

from ..data import DATA, PANELS
from ..tables import show

WINDOW = 500


def main(quick):
    rows = []
    for name in PANELS:
        prices = ff.read_prices(DATA / name)
        ends = range(WINDOW + 1, len(prices) + 1, 1000 if quick else 21)
        counts = np.array([count(prices.iloc[end - WINDOW - 1 : end]) for end in ends])
        cells = [f"{each.mean():.1f} ({each.min():.0f} to {each.max():.0f})" for each in counts.T]
        rows.append([re.sub(r".*(\d{4})_(\d{4}).*", r"\1-\2", name), str(len(counts)), *cells])
    header = "Stocks", "Warnings", "Stocks with a suspect", "Suspect moves", "2:1 splits found, %"
    show("Mean and range over windows of 500 days", ["Panel", "Windows", *header], rows)


def count(prices):
    """The figures of one window, for the stocks that have every price in it."""
    prices = prices.dropna(axis=1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        ff.FHS().fit(ff.to_returns(prices))
    suspects = ff.check_prices(prices).query("finding == 'suspect move'")

    # Each stock gets one missed split, and together they cover the days of the window.
    stocks = prices.shape[1]
    days = np.linspace(1, WINDOW, stocks).astype(int)
    found = ff.check_prices(prices / np.where(np.arange(WINDOW + 1)[:, None] >= days, 2, 1))
    found = found.query("finding == 'suspect move'")
    planted = set(zip(prices.columns, prices.index[days], strict=True))
    hits = len(planted & set(zip(found["instrument"], found["date"], strict=True)))
    return stocks, len(caught), suspects["instrument"].nunique(), len(suspects), 100 * hits / stocks
