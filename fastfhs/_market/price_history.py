"""A market's prices as the `History` of one run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.labels import show
from .._base.notices import warn
from .._data.dates import weekdays_after
from .._data.positions.dated import as_dated
from .._data.prices import MAX_GAP, fill_gaps, price_changes, warn_gaps
from .._data.proxy import Proxied, backfill, proxied_in
from .._data.returns import Returns
from .._kernels.compiler.jit import Floats
from .._risk.repricing import Pricer
from .exposures import as_quantities, exposures_per_unit
from .history import History
from .valuation import Quantities, Valuation

# Positions bear the date of the last price or of the next trading day, perhaps after a holiday.
_MOST_WEEKDAYS_AHEAD = 2


@dataclass(eq=False)
class PriceHistory(History):
    """Return r is the change from row r of the prices to row r + 1."""

    prices: pd.DataFrame
    kinds: NDArray[np.str_]  # of each column's returns
    multipliers: Floats | None  # of each column; None if the positions are exposures
    proxy_seed: int | None  # None unless new listings are backfilled
    pricer: Pricer | None = None
    omits_gaps: bool = True
    proxied: Proxied = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.backfills = self.proxy_seed is not None

    def undo_logs(self, model_has_scenarios: bool) -> None:
        """A position gains its simple return, so have log returns turned back into those."""
        if "log" not in self.kinds:
            return
        if model_has_scenarios:
            self.pricer = FromLogs(self.prices.columns[self.kinds == "log"])
        else:
            warn(
                "log-returns-as-pnl",
                "This model has no scenarios to reprice, so log returns count as P&L. That "
                "understates the losses of short positions; simple returns do not.",
            )

    @property
    def dates(self) -> pd.Index:
        return self.prices.index[1:]

    @property
    def instruments(self) -> pd.Index:
        return self.prices.columns

    def returns(self, rows: slice) -> Returns:
        needed = slice(rows.start, rows.stop + 1)
        filled = fill_gaps(self.prices).iloc[needed]
        changes = price_changes(filled, self.kinds)
        warn_gaps(self.prices.iloc[needed], filled)
        if self.proxy_seed is not None:
            changes = backfill(changes, self.kinds == "simple", self.proxy_seed)
            self.proxied = proxied_in(changes)
        values = np.full((len(self.dates), len(self.kinds)), np.nan)
        values[rows] = changes.to_numpy()
        return Returns(values, self.dates, self.prices.columns)

    def positions(self, positions: Any) -> Any:
        if self.multipliers is not None:
            return as_quantities(positions, self.multipliers, self.instruments)
        columns = set(positions.columns) if isinstance(positions, pd.DataFrame) else set()
        if {"instrument", "quantity"} <= columns and "exposure" not in columns:
            raise InputError("These positions are quantities. Use Market(quantities=True).")
        return positions

    def todays_positions(self, positions: Any) -> Any:
        positions = self.positions(positions)
        if (dated := as_dated(positions)) is None:
            return positions
        first, last_price = dated.dates[0], self.prices.index[-1]
        if len(dated.dates) > 1:
            raise InputError(
                f"The positions have {len(dated.dates):,} dates, from {show(first)} to "
                f"{show(dated.dates[-1])}. Keep the rows of one date, or use fastfhs backtest."
            )
        ahead = weekdays_after(last_price, first)
        if ahead is not None and not 0 <= ahead <= _MOST_WEEKDAYS_AHEAD:
            warn(
                "positions-date",
                f"The positions are dated {show(first)}, but the last price used is that of "
                f"{show(last_price)}. Check that both are current, or end the prices earlier "
                "(--end, or Market.until).",
            )
        return dated.undated()

    def valuations(self, rows: range) -> Sequence[Valuation]:
        if self.multipliers is None:
            return super().valuations(rows)
        dates, names = self.prices.index[rows.start : rows.stop], self.prices.columns
        each_day = zip(self._per_unit(rows, self.multipliers), dates, strict=True)
        return [Quantities(per_unit, names, date) for per_unit, date in each_day]

    def outcomes(self, table: Returns, rows: range, horizon: int, threads: int) -> Floats:
        gains = super().outcomes(table, rows, horizon, threads)
        if self.multipliers is None:
            return gains
        return np.asarray(gains * np.nan_to_num(self._per_unit(rows, self.multipliers)))

    def daily_moves(self, table: Returns, rows: slice, threads: int) -> Floats:
        """What happened is a simple return, also for a model that takes log returns as P&L."""
        moves = super().daily_moves(table, rows, threads)
        if self.pricer is None:
            np.expm1(moves, out=moves, where=self.kinds == "log")
        return moves

    def closes(self, rows: range) -> Floats:
        """Those rows of the prices, with a missing one carried from up to five days before."""
        recent = self.prices.iloc[max(rows.start - MAX_GAP, 0) : rows.stop]
        return recent.ffill(limit=MAX_GAP).to_numpy()[-len(rows) :]

    def _per_unit(self, rows: range, multipliers: Floats) -> Floats:
        return exposures_per_unit(self.closes(rows), self.kinds, multipliers)


@dataclass(frozen=True, eq=False)
class FromLogs:
    """The pricer that turns the log returns of some columns into simple returns."""

    columns: pd.Index

    def __call__(self, moves: pd.DataFrame) -> Floats:
        values: Floats = moves.to_numpy(copy=True)
        return np.expm1(values, out=values, where=moves.columns.isin(self.columns))
