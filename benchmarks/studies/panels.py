"""The stocks and days of the studies on market data."""

import functools

import fastfhs as ff

from ..data import DATA, PANELS

WINDOW = 500
PERIODS = {"2007-2009": (PANELS[0], "2007", "2009"), "2019-2021": (PANELS[1], "2019", "2021")}


@functools.cache
def read(name):
    return ff.to_returns(ff.read_prices(DATA / name))


def tradable(returns, start, end, window=WINDOW):
    """The days from `start` to `end` and the window before them.

    That window alone picks the stocks: those with every return, and most of them not zero. One
    that is later delisted stays, as cash with returns of zero.
    """
    first = returns.index.get_loc(returns.loc[start:].index[0])
    past = returns.iloc[first - window : first]
    live = past.notna().all() & ((past == 0).mean() < 0.5)
    return returns.iloc[first - window :].loc[:end, live].fillna(0.0)


def period(name):
    panel, start, end = PERIODS[name]
    return tradable(read(panel), start, end)
