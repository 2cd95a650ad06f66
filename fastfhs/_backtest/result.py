"""The record of a backtest, and its summary."""

from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.levels import Levels
from .._base.public import public
from .._data.portfolios import Portfolios
from .._kernels.compiler.jit import Floats
from .._models import Model
from .._runtime.arrays import read_only
from ..stats._caviar import DRAWS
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
    `warnings` has the text of each warning that the run gave.
    """

    model: Model
    diagnostics: pd.DataFrame
    _var: Floats
    _es: Floats
    _pnl: Floats
    _listed: NDArray[np.bool_] | None  # for dated positions: the days on which a portfolio exists
    _dates: pd.Index | None
    _portfolios: Portfolios
    _levels: Levels
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    _settings: dict[str, object] = field(default_factory=dict, kw_only=True)

    @property
    def var(self) -> Any:
        return self._portfolios.by_day(read_only(self._var), self._dates, self._levels, "var")

    @property
    def es(self) -> Any:
        return self._portfolios.by_day(read_only(self._es), self._dates, self._levels, "es")

    @property
    def pnl(self) -> Any:
        return self._portfolios.by_day(read_only(self._pnl), self._dates, None, "pnl")

    @property
    def breaches(self) -> Any:
        """True where the loss was strictly above VaR."""
        return self._portfolios.by_day(self._breached(), self._dates, self._levels, "breach")

    @property
    def level(self) -> float | tuple[float, ...]:
        return self._levels.given

    def to_frame(self) -> pd.DataFrame:
        """Columns `var`, `es`, `pnl` and `breach`, with a row for each day and portfolio, and for
        each level if several."""
        days, shape = len(self._pnl), self._var.shape
        dates = pd.RangeIndex(days) if self._dates is None else self._dates
        rows = self._portfolios.rows(self._levels)
        labels = [dates.repeat(len(rows)).rename("date")]
        again = np.tile(np.arange(len(rows)), days)
        labels += [rows.get_level_values(i)[again] for i in range(rows.nlevels)]
        columns = {
            "var": self._var.ravel(),
            "es": self._es.ravel(),
            **self._more_columns(),
            "pnl": np.broadcast_to(self._pnl[:, :, None], shape).ravel(),
            "breach": self._breached().ravel(),
        }
        frame = pd.DataFrame(columns, pd.MultiIndex.from_arrays(labels))
        return frame if self._listed is None else frame[self._listed.repeat(shape[2])]

    def summary(
        self,
        tests: Tests = BASIC,
        *,
        draws: int = DRAWS,
        seed: int = 0,
        threads: int | None = None,
    ) -> pd.DataFrame:
        """A row for each portfolio, and for each level if several.

        The columns are `days`, `breaches`, `expected` breaches, `coverage` (the share of days
        without one), `mean_breach_size` (loss less VaR over the breaches, zero without any) and
        `mean_var`. `tests` is "all", or names from `stats.TESTS`. Each adds its statistic, its
        `_pvalue` and its details, and a `_reason` if it may not apply. `draws` and `seed` are for
        `stats.caviar`. A day on which dated positions do not list a portfolio does not count for
        it.
        """
        figures = self._var, self._es, self._pnl, self._listed, self._levels, self._portfolios
        return summarize(*figures, tests=tests, draws=draws, seed=seed, threads=threads)

    def plot(self, portfolios: Any = None, level: Any = None, *, ax: Any = None) -> "Figure":
        """P&L against VaR, or against margin, with the breaches marked. It needs the extra `plot`.

        Each of `portfolios` (a name, a row number for an array, or a list of them) gets a panel;
        by default the four most breached do. Each `level` gets a line; by default all do. `ax` is
        an Axes, or one for each panel.
        """
        from .._report.record_plots import plot_backtest

        return plot_backtest(self, portfolios, level, ax)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page, whole or not at all. It needs the extra `plot`."""
        from .._report.page import page, write_page

        write_page(path, page({type(self.model).__name__: self}))

    def __repr__(self) -> str:
        days, portfolios = self._pnl.shape
        return f"<Backtest of {self.model}: {days:,} days x {portfolios:,} portfolios>"

    def _breached(self) -> NDArray[np.bool_]:
        return -self._pnl[:, :, None] > self._covered()

    def _covered(self) -> Floats:
        """The loss beyond which a day is a breach."""
        return self._var

    def _more_columns(self) -> dict[str, NDArray[Any]]:
        return {}
