"""`fastfhs demo`."""

import argparse

import numpy as np
import pandas as pd

from .. import simulate
from .._backtest import backtest
from .._models import FHS, HS, PCAFHS, Model, PortfolioFHS
from .margin import margin_table

SUMMARY = "margin and backtest some books through a simulated correlation break; needs no files"

_STOCKS, _WINDOW, _CALM, _DAYS, _MARGIN_DAY = 100, 500, 50, 300, 20
_BEFORE, _AFTER, _LEVEL = 0.1, 0.8, 0.99
_MODELS: dict[str, Model] = {
    "HS": HS(),
    "FHS": FHS(),
    "PCA-FHS": PCAFHS(),
    "Portfolio FHS": PortfolioFHS(),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the simulation (default: 0)")


def run(arguments: argparse.Namespace) -> None:
    switch = _WINDOW + _CALM
    returns = simulate.correlation_switch(
        _WINDOW + _DAYS, _STOCKS, before=_BEFORE, after=_AFTER, day=switch, seed=arguments.seed
    )
    books = _books(returns.columns)
    print(
        f"The data is simulated: {_STOCKS} stocks with a daily volatility of 1% throughout.\n"
        f"On day {_CALM + 1} of {_DAYS}, their correlation jumps from {_BEFORE} to {_AFTER}.",
        flush=True,
    )

    window = returns.iloc[: switch + _MARGIN_DAY].tail(_WINDOW)
    margins = margin_table(PCAFHS().fit(window).risk(books, _LEVEL))
    _show(f"PCA-FHS margin at {_LEVEL:.0%}, {_MARGIN_DAY} days after the break", margins, ",.0f")

    summaries = {
        name: backtest(model, returns, books, window=_WINDOW, level=_LEVEL).summary()
        for name, model in _MODELS.items()
    }
    expected = _DAYS * (1 - _LEVEL)
    for title, column, style in (
        (f"Breaches of VaR in {_DAYS} days ({expected:.0f} expected)", "breaches", "d"),
        ("Kupiec p-value (below 0.05: too many breaches, or too few)", "kupiec_pvalue", ".3f"),
        ("Mean VaR", "mean_var", ",.0f"),
    ):
        _show(title, pd.DataFrame({name: s[column] for name, s in summaries.items()}), style)
    print(
        "\nFHS rescales each stock's volatility, which has not changed, so it misses the break."
        "\nPCA-FHS rescales the common factors too. Portfolio FHS, the benchmark, filters each"
        "\nbook's own P&L. This is one draw: --seed gives others."
    )


def _books(stocks: pd.Index) -> pd.DataFrame:
    def equal(first: int, end: int) -> np.ndarray:
        """A million, spread evenly over a run of the stocks."""
        return np.isin(np.arange(_STOCKS), range(first, end)) * 1e6 / (end - first)

    half = _STOCKS // 2
    books = {
        "long": equal(0, _STOCKS),
        "short": -equal(0, _STOCKS),
        "130/30": 1.3 * equal(0, half) - 0.3 * equal(half, _STOCKS),
        "five stocks": equal(0, 5),
        "market neutral": equal(0, half) - equal(half, _STOCKS),
        "pair": equal(0, 1) - equal(1, 2),
    }
    return pd.DataFrame(list(books.values()), list(books), stocks)


def _show(title: str, table: pd.DataFrame, style: str) -> None:
    cells = table.map(lambda value: format(value, style)).rename_axis(None)
    print(f"\n{title}\n{cells.to_string(col_space=9)}", flush=True)
