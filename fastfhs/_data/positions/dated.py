"""Positions that change by date. A row dated t is the book held over day t."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.labels import check_unique, show
from ..dates import as_dates
from ..portfolios import Portfolios
from .book import Book
from .entries import encode, group
from .forms import Factors, as_table, is_long, long_book, wide_book


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each day's book. `book` has a row for each date and portfolio, sorted by date."""

    portfolios: Portfolios
    book: Book
    owners: NDArray[Any]  # the portfolio of each row
    starts: NDArray[np.intp]  # each day's rows
    stops: NDArray[np.intp]

    def on(self, day: int) -> tuple[Book, NDArray[Any]]:
        """The day's book, and which portfolios are in it."""
        rows = slice(self.starts[day], self.stops[day])
        owners = self.owners[rows]
        listed = Portfolios(len(owners), self.portfolios.index[owners], self.portfolios.single)
        return self.book.take(rows, listed), owners

    def largest_day(self) -> int:
        """About how many exposures the largest day's book has."""
        rows = int((self.stops - self.starts).max())
        return self.book.size * rows // self.book.portfolios.count


@dataclass(frozen=True, eq=False)
class DatedPositions:
    """A long or wide table whose row i is dated `dates[when[i]]`; `dates` is sorted."""

    table: pd.DataFrame
    when: NDArray[Any]
    dates: pd.Index
    owners: pd.Series | None  # None for one portfolio

    def span(self, days: pd.Index, carry: bool) -> range:
        """The rows of `days` from the first book to the last, or to the end if books carry."""
        first = int(np.count_nonzero(self._latest(days) < 0))
        after = 0 if carry else int(np.count_nonzero(as_dates(days) > self.dates[-1]))
        return range(first, len(days) - after)

    def latest_held(self, days: pd.Index, carry: bool) -> NDArray[np.intp]:
        """Which of `dates` has the book of each of `days`."""
        latest = self._latest(days)
        missing = latest < 0
        if not carry:
            missing |= self.dates[latest] != as_dates(days)
        if missing.any():
            day = int(missing.argmax())
            remedy = (
                f"Start on or after the first book, dated {show(self.dates[0])}."
                if latest[day] < 0
                else "Add them, or hold each book until the next with carry_positions=True "
                "(--carry-positions)."
            )
            raise InputError(f"There are no positions dated {show(days[day])}. {remedy}")
        return latest

    def held_on(self, days: pd.Index, carry: bool) -> "DatedPositions":
        """Only the rows that are held on one of `days`."""
        used = np.isin(self.when, self.latest_held(days, carry))
        if used.all():
            return self
        owners = None if self.owners is None else self.owners[used]
        return DatedPositions(self.table[used], self.when[used], self.dates, owners)

    def schedule(self, days: pd.Index, factors: Factors) -> Schedule:
        if self.owners is None:
            codes = np.zeros(len(self.table), np.int32)
            portfolios = Portfolios(1, pd.RangeIndex(1), single=True)
        else:
            codes, names = encode(self.owners)
            portfolios = Portfolios(len(names), names)
        keys, rows = np.unique(self.when * portfolios.count + codes, return_inverse=True)
        when, owners = np.divmod(keys, portfolios.count)
        labels = self.dates[when]
        if not portfolios.single:
            labels = pd.MultiIndex.from_arrays([labels, portfolios.index[owners]])
        stacked = Portfolios(len(keys), labels)
        if is_long(self.table):
            book = long_book(self.table, group(rows, len(keys)), stacked, factors)
        else:
            check_unique(labels[rows], "rows in positions")
            book = wide_book(self.table.iloc[np.argsort(rows)], stacked, factors)
        latest = self._latest(days)
        starts, stops = np.searchsorted(when, latest), np.searchsorted(when, latest, "right")
        return Schedule(portfolios, book, owners, starts, stops)

    def _latest(self, days: pd.Index) -> NDArray[np.intp]:
        """For each day, the last of `dates` that is not after it, or -1."""
        try:
            return self.dates.get_indexer(as_dates(days), method="pad")
        except (TypeError, ValueError):
            raise InputError(
                f"The positions' dates, such as {show(self.dates[0])}, do not compare with the "
                f"returns', such as {show(days[0])}. Give both the same type and time zone."
            ) from None


def as_dated(positions: Any) -> DatedPositions | None:
    """The positions with their dates, or None if they have none."""
    table = as_table(positions)
    if not isinstance(table, pd.DataFrame) or table.empty:
        return None
    if not is_long(table) and "date" in table.columns:
        table = table.set_index([key for key in ("date", "portfolio") if key in table.columns])
    levels = [table.index.get_level_values(i) for i in range(table.index.nlevels)]
    if is_long(table) and "date" in table.columns:
        labels = table["date"]
    else:
        dated = [i for i, level in enumerate(levels) if _are_dates(level)]
        if not dated:
            return None
        labels = pd.Series(levels.pop(dated[0]), name="date")

    owners = None
    if is_long(table):
        owners = table.get("portfolio")
    elif len(levels) > 1:
        raise InputError("Dated positions are indexed by date, or by date and portfolio.")
    elif levels:
        owners = pd.Series(levels[0], name="portfolio")
    codes, found = encode(labels)
    when, dates = as_dates(found).factorize(sort=True)
    return DatedPositions(table, when[codes], pd.Index(dates), owners)


def _are_dates(labels: pd.Index) -> bool:
    return str(labels.name).lower() == "date" or isinstance(as_dates(labels), pd.DatetimeIndex)
