"""The returns and the book for the day after the last price, as `margin` and `explain` need."""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base.arguments import whole_number
from .._base.errors import InputError
from .._base.labels import show
from .._base.notices import warn
from .._data.dates import rows_between
from .._data.positions.book import Book
from .._data.positions.dated import as_dated
from .._data.positions.forms import as_book
from .._data.proxy import proxied_in
from .._data.returns import LEAST_DAYS, as_returns
from .._margin.unfiltered import first_row_used
from .._market.exposures import to_exposures
from .._market.universe import require_some, require_unheld, warn_omitted
from .inputs import returns_on
from .proxy import check_proxy, with_proxies
from .reading import read_inputs
from .settings import Settings


def add_day_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--level", type=float, help="confidence level (default: 0.99)")
    add("--end", metavar="DATE", help="the last price to use (default: the last in the file)")


@dataclass(frozen=True, eq=False)
class Today:
    """`returns` has the instruments with a full window, and as many days as the policy needs."""

    returns: pd.DataFrame
    book: Book
    window: int
    proxied: list[str]

    @classmethod
    def read(
        cls, arguments: argparse.Namespace, settings: Settings, only: list[str] | None = None
    ) -> "Today":
        """With `only`, of those portfolios alone."""
        check_proxy(arguments, allowed=True)
        prices, positions = read_inputs(arguments)
        settings.check_names(prices.columns)
        every_date = prices.index
        prices = prices.iloc[: len(rows_between(every_date, None, arguments.end))]
        window, stop = _window(arguments, len(prices) - 1), len(prices) - 1
        first = min(stop - window, first_row_used(settings.policy, prices.index[1:], stop))
        _warn_short_of(arguments.end, every_date[-1])
        positions = _chosen(_one_day(positions, prices.index[-1]), only)
        if arguments.quantities:
            kinds = settings.kinds_of(prices.columns)
            positions = to_exposures(positions, prices, kinds, settings.multipliers)
        book = as_book(positions, prices.columns)
        returns = returns_on(prices, slice(first, stop), settings)
        returns = with_proxies(returns, arguments, settings.kinds_of(prices.columns))

        recent = returns.tail(window)
        table, lacking = as_returns(recent), recent.isna().any().to_numpy()
        require_unheld(book, lacking, table)
        require_some(~lacking)
        warn_omitted(lacking, table)
        today = cls(
            returns.loc[:, ~lacking], book.within(~lacking), window, list(proxied_in(returns))
        )
        if arguments.record:
            days = {"first_day": show(recent.index[0]), "last_day": show(recent.index[-1])}
            arguments.record.details.update(days, proxied=proxied_in(returns))
        return today

    def summary(self, settings: Settings) -> str:
        first, last = show(self.returns.index[-self.window]), show(self.returns.index[-1])
        return (
            f"{type(settings.model).__name__} at {settings.levels[0]} on the {self.window:,} "
            f"returns from {first} to {last}"
        )


def _window(arguments: argparse.Namespace, available: int) -> int:
    days = available if arguments.window is None else arguments.window
    if available < whole_number("window", days, LEAST_DAYS):
        until = f" up to {arguments.end}" if arguments.end else ""
        raise InputError(
            f"The prices give {max(available, 0):,} days of returns{until}, and the window needs "
            f"{days:,}. Use a shorter --window, or a longer history."
        )
    return int(days)


def _weekdays_after(last: pd.Timestamp, until: pd.Timestamp) -> int:
    if until.date() < last.date():
        return -1
    one = np.timedelta64(1, "D")
    return int(np.busday_count(np.datetime64(last.date()) + one, np.datetime64(until.date()) + one))


def _warn_short_of(end: str | None, last: pd.Timestamp) -> None:
    if end is not None and _weekdays_after(last, pd.Timestamp(end)) > 0:
        warn(
            "old-prices",
            f"The prices stop on {show(last)}, before --end {end}. Check that they are current.",
        )


def _one_day(positions: pd.DataFrame, last_price: pd.Timestamp) -> pd.DataFrame:
    dated = as_dated(positions.rename(columns={"quantity": "exposure"}))
    if dated is not None and len(dated.dates) > 1:
        raise InputError(
            f"The positions have {len(dated.dates):,} dates, from {show(dated.dates[0])} to "
            f"{show(dated.dates[-1])}. Keep the rows of one date, or use fastfhs backtest."
        )
    # Positions bear the last price's date or the next trading day's, perhaps after a holiday.
    if dated is not None and not 0 <= _weekdays_after(last_price, dated.dates[0]) <= 2:
        warn(
            "positions-date",
            f"The positions are dated {show(dated.dates[0])}, but the last price used is that of "
            f"{show(last_price)}. Check that both files are current, or set --end.",
        )
    if "date" in positions.index.names:
        return positions.reset_index("date", drop=True)
    return positions.drop(columns="date", errors="ignore")


def _chosen(positions: pd.DataFrame, names: list[str] | None) -> pd.DataFrame:
    if not names:
        return positions
    owners = pd.Index(positions.get("portfolio", positions.index))
    if unknown := [name for name in names if name not in owners]:
        raise InputError(f"The positions have no portfolio {show(unknown[0])}.")
    return positions.iloc[np.flatnonzero(owners.isin(names))]
