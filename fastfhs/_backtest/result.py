"""The record of a backtest, and its summary."""

from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.levels import Levels
from .._base.public import public
from .._models.base import Model
from .._report.backtest_tables import BacktestTables
from .._report.page import page, write_page
from .._report.record_plots import plot_levels
from .._runtime.arrays import read_only
from ..stats._pvalues import DRAWS
from ..stats._table import BASIC, Tests
from .summary import summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public
@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Each day's forecast beside what happened.

    `var`, `es`, `pnl` and `breaches` are days x portfolios. One portfolio drops that axis, and a
    sequence of levels adds a last one (a second level of column labels) to all but `pnl`.
    `diagnostics` has a row a day, with what the model reports about that day's fit.
    `warnings` has the text of each warning that the run gave. `tables` has the bare arrays that
    plots and reports are drawn from; it is for the library's own use, and may change.
    """

    model: Model
    diagnostics: pd.DataFrame
    tables: BacktestTables
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def var(self) -> Any:
        return self._by_day(read_only(self.tables.var), "var", self.tables.levels)

    @property
    def es(self) -> Any:
        return self._by_day(read_only(self.tables.es), "es", self.tables.levels)

    @property
    def pnl(self) -> Any:
        return self._by_day(read_only(self.tables.pnl), "pnl")

    @property
    def breaches(self) -> Any:
        """True where the loss was strictly above VaR."""
        return self._by_day(self.tables.breaches(), "breach", self.tables.levels)

    @property
    def level(self) -> float | tuple[float, ...]:
        return self.tables.levels.given

    def to_frame(self) -> pd.DataFrame:
        """Columns `var`, `es`, `pnl` and `breach`, with a row for each day and portfolio, and for
        each level if several."""
        tables = self.tables
        days = tables.days if tables.labelled else pd.RangeIndex(len(tables.days))
        rows = tables.portfolios.rows(tables.levels)
        rows_each_day = np.tile(np.arange(len(rows)), len(days))
        labels = [days.repeat(len(rows)).rename("date")]
        labels += [rows.get_level_values(i)[rows_each_day] for i in range(rows.nlevels)]
        columns = {
            "var": tables.var.ravel(),
            "es": tables.es.ravel(),
            **{name: values.ravel() for name, values in tables.charges.items()},
            "pnl": np.broadcast_to(tables.pnl[:, :, None], tables.var.shape).ravel(),
            "breach": tables.breaches().ravel(),
        }
        frame = pd.DataFrame(columns, pd.MultiIndex.from_arrays(labels))
        return frame if tables.listed is None else frame[tables.listed.repeat(len(tables.levels))]

    def summary(
        self,
        tests: Tests = BASIC,
        *,
        pvalues: str = "standard",
        draws: int = DRAWS,
        seed: int = 0,
        threads: int | None = None,
    ) -> pd.DataFrame:
        """A row for each portfolio, and for each level if several.

        The columns are `days`, `breaches`, `expected` breaches, `coverage` (the share of days
        without one), `mean_breach_size` (loss less VaR over the breaches, zero without any) and
        `mean_var`. `tests` is "all", or names from `stats.TESTS`. Each adds its statistic, its
        `_pvalue` and its details, and a `_reason` if it may not apply. A day on which dated
        positions do not list a portfolio does not count for it.

        `pvalues="finite"` gives p-values that keep their level on a short sample, which most of
        the standard ones do not. `stats.summary` explains it, `draws` and `seed`.
        """
        tables = self.tables
        figures = tables.var, tables.es, tables.pnl, tables.listed, tables.levels, tables.portfolios
        return summarize(
            *figures, tests=tests, pvalues=pvalues, draws=draws, seed=seed, threads=threads
        )

    def plot(self, portfolios: Any = None, level: Any = None, *, ax: Any = None) -> "Figure":
        """P&L against VaR, or against margin, with the breaches marked. It needs the extra `plot`.

        Each of `portfolios` (a name, a row number for an array, or a list of them) gets a panel;
        by default the four most breached do. Each `level` gets a line; by default all do. `ax` is
        an Axes, or one for each panel.
        """
        return plot_levels(type(self.model).__name__, self.tables, portfolios, level, ax)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page, whole or not at all. It needs the extra `plot`."""
        write_page(path, page({type(self.model).__name__: self}))

    def __repr__(self) -> str:
        return f"<Backtest of {self.model}: {self.tables.describe_size()}>"

    def _by_day(self, values: NDArray[Any], name: str, levels: Levels | None = None) -> Any:
        """Give days x portfolios (x levels) the shape and the labels that the inputs had."""
        dates = self.tables.days if self.tables.labelled else None
        return self.tables.portfolios.by_day(values, dates, levels, name)
