"""Cases for the pricing kernels. Importing this module adds them."""

import numpy as np

import fastfhs as ff

from .cases import case, noise
from .option_market import option_books, option_chain


def options(count):
    """Kind, underlying, strike and years."""
    strikes, years = noise(2, count)
    return "put", 100.0, 100 * np.exp(0.05 * strikes), 0.25 + np.abs(years)


def revaluation(market):
    return lambda: market.fit(ff.HS(), None).scenarios


@case
def option_prices():
    terms = options(500_000)
    return lambda: ff.options.price(*terms, 0.3)


@case
def european_greeks():
    terms = options(200_000)
    return lambda: ff.options.greeks(*terms, 0.3)


@case
def implied_volatilities():
    terms = options(200_000)
    quotes = ff.options.price(*terms, 0.3)
    return lambda: ff.options.implied_volatility(quotes, *terms)


@case
def correct_for_early_exercise():
    terms, settings = options(20_000), {"rate": 0.03, "style": "american"}
    quotes = ff.options.price(*terms, 0.3, **settings)
    return lambda: ff.options.implied_volatility(quotes, *terms, **settings)


@case
def read_surfaces():
    market = ff.Market(*option_chain(50_000, 10))
    return lambda: market.values


@case
def option_pnl():
    return revaluation(ff.Market(*option_chain(5000, 500)))


@case
def american_option_pnl():
    return revaluation(ff.Market(*option_chain(500, 500, "american")))


@case
def linear_pnl():
    prices = (1 + ff.simulate.market(501, 2000)).cumprod().rename(columns={"F0": "EURUSD"})
    contracts = {"instrument": prices.columns[1:], "currency": "EUR"}
    return revaluation(ff.Market(prices, contracts, currency="USD"))


@case
def keep_worst():
    market, books = option_books(36_000, 500, 10_000)
    return lambda: market.fit(ff.HS()).risk(books)
