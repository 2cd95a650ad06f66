"""The returns that a backtest uses: checked once, then cut into each day's window."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.labels import show_all
from .._data.dates import as_dates
from .._data.positions.book import Book
from .._data.returns import Returns, as_returns, survey
from .._kernels.compiler.jit import Floats
from .._market.universe import require_some, require_unheld, warn_omitted
from .._runtime.arrays import copy_into
from .days import Days

MISSING = ("error", "omit")


@dataclass(frozen=True, eq=False)
class History:
    """The rows `days.used` of the returns, in C order so that a window is one block."""

    days: Days
    returns: Returns
    gapped: NDArray[np.intp]  # the columns with a NaN
    gaps_before: NDArray[np.intp]  # for each row and each of those columns, the NaNs above it

    @classmethod
    def of(cls, table: Returns, days: Days, omit: bool, threads: int) -> "History":
        returns = table.rows(days.used.start, days.used.stop)
        gapped = returns.accept_gaps(threads) if omit else np.empty(0, np.intp)
        values = returns.values(threads)
        if not values.flags.c_contiguous:
            values = np.empty(values.shape)
            copy_into(values, returns.unchecked, threads)
        gaps_before = np.zeros((len(values) + 1, len(gapped)), np.intp)
        np.cumsum(np.isnan(values[:, gapped]), axis=0, out=gaps_before[1:])
        return cls(days, replace(returns, unchecked=values), gapped, gaps_before)

    def before(self, day: int, book: Book) -> tuple[Returns, Book]:
        """The day's window, and the book on its columns."""
        row, offset = self.days.rows[day], self.days.used.start
        start, stop = self.days.window_start(row) - offset, row - offset
        # The dates are left behind: slicing them would take longer than some models' fit.
        window = replace(self.returns, unchecked=self.returns.unchecked[start:stop], dates=None)
        if not len(self.gapped):
            return window, book
        # A position needs the day's own return too, but the fit must not know whether it exists.
        scored = stop + self.days.horizon
        require_unheld(book, self._lacking(start, scored), self.returns.rows(start, scored))
        kept = ~self._lacking(start, stop)
        require_some(kept)
        return window.columns(kept), book.within(kept)

    def moves(self) -> Floats:
        """The returns from the first day of the backtest on; zero where there is none."""
        values = self.returns.unchecked[self.days.rows.start - self.days.used.start :]
        return np.nan_to_num(values) if len(self.gapped) else values

    def realized(self, realized: Any, returns: Returns, threads: int) -> Floats:
        """As `moves`, from a second table that is labelled or shaped like all of `returns`."""
        table = _aligned(
            as_returns(realized, "realized"),
            returns,
            range(self.days.rows.start, self.days.used.stop),
        )
        if len(self.gapped):
            absent = np.isnan(self.returns.unchecked[-len(table) :])
            table = replace(table, unchecked=np.where(absent, 0.0, table.unchecked))
        table.require_finite(survey(table.unchecked, threads))
        return table.unchecked

    def warn_omitted(self) -> None:
        warn_omitted(
            self._lacking(0, len(self.returns) - self.days.horizon), self.returns, " on some days"
        )

    def _lacking(self, start: int, stop: int) -> NDArray[np.bool_]:
        lacking = np.zeros(self.returns.axes.width, np.bool_)
        lacking[self.gapped] = self.gaps_before[stop] > self.gaps_before[start]
        return lacking


def _aligned(table: Returns, returns: Returns, rows: range) -> Returns:
    if table.dates is None or table.names is None or returns.dates is None or returns.names is None:
        shape, expected = table.unchecked.shape, returns.unchecked.shape
        if shape != expected:
            raise InputError(
                f"realized has shape {shape} and returns {expected}. "
                "It holds returns, not P&L: give both the same shape, or label both."
            )
        return table.rows(rows.start, rows.stop)
    dates = returns.dates[rows.start : rows.stop]
    down = as_dates(table.dates).get_indexer(as_dates(dates))
    across = table.names.get_indexer(returns.names)
    for kind, missing in (("dates", dates[down < 0]), ("columns", returns.names[across < 0])):
        if len(missing):
            raise InputError(f"realized lacks these {kind} of returns: {show_all(missing)}.")
    return Returns(table.unchecked[np.ix_(down, across)], dates, returns.names, "realized")
