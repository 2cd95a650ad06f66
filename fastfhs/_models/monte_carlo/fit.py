"""The fit of the factor Monte Carlo model."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ..._base.labels import check_unique, show_all
from ..._base.levels import Level, as_levels
from ..._data.dates import as_dates
from ..._data.labelled import table
from ..._data.positions.book import Book, Doubts, PnL
from ..._data.positions.forms import as_book
from ..._data.returns import Returns, as_returns
from ..._kernels.compiler.jit import Floats
from ..._risk.covariance_fit import CovarianceFit
from ..._risk.elliptical import multipliers
from ..._risk.position_sums import position_sums
from ..._risk.quadratic import Quadratic
from ..._runtime.blas import product
from ..._runtime.threads import thread_count
from .draws import Draws
from .standardized import Standardized, standardize

_EXPLAINED = 1e-12  # a residual variance below this share is rounding error


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MonteCarloFit(CovarianceFit):
    """Scenarios are numbered draws, so `_axes` counts them and `_dates` has the window's days."""

    _dates: pd.Index | None
    _recent_days: int | None
    _eigenportfolios: Floats
    _factor_returns: Floats
    _betas: Floats
    _draws: Draws
    _matrix: Floats  # for one day

    @property
    def eigenportfolios(self) -> Any:
        """Risk factors x components: the exposures whose P&L is each factor's return."""
        return table(self._eigenportfolios, self._axes.names, self._component_names())

    @property
    def factor_returns(self) -> Any:
        """Days x components: the eigenportfolios' returns, uncorrelated and of variance one."""
        return table(self._factor_returns, self._dates, self._component_names())

    @property
    def betas(self) -> Any:
        """Risk factors x components: the regression of standardised returns on the factors'."""
        return table(self._betas, self._axes.names, self._component_names())

    def betas_of(self, returns: Any, *, threads: int | None = None) -> Any:
        """The betas of any instruments, from `returns` that cover the days of the window."""
        window = self._on_window(returns)
        betas = self._regress(window, thread_count(threads))[1]
        return table(betas, window.names, self._component_names())

    def extend(self, returns: Any, *, threads: int | None = None) -> "MonteCarloFit":
        """This fit with more instruments after its own, which have no part in the factors.

        `returns` cover the days of the window. The scenarios of the others stay as they are.
        """
        window, threads, old = self._on_window(returns), thread_count(threads), self._axes
        if (window.names is None) != (old.names is None):
            raise InputError(
                "One table of returns has column names and the other has none. "
                "Give the fit's and the new instruments' both as DataFrames, or both as arrays."
            )
        names = None
        if old.names is not None and window.names is not None:
            names = old.names.append(window.names)
            check_unique(names, "instruments among the fit's and the new ones")
        series, betas = self._regress(window, threads)
        width, volatility = old.width + len(betas), series.volatility
        moves, residuals = betas * volatility[:, None], residual_volatility(betas, volatility)
        scenarios = self._draws.scenarios(moves, residuals, old.width, threads)
        rows = np.hstack([self._covariance.rows, series.covariance(threads).rows])
        components, unheld = self._factor_model(), np.zeros(betas.shape)
        return replace(
            self,
            _axes=replace(old, width=width, names=names),
            _components=replace(components, loadings=np.vstack([components.loadings, unheld])),
            _covariance=Quadratic.of(rows, self._covariance.weights, threads),
            _volatility=np.concatenate([self._volatility, volatility]),
            _eigenportfolios=np.vstack([self._eigenportfolios, unheld]),
            _betas=np.vstack([self._betas, betas]),
            _matrix=np.vstack([self._matrix.T, scenarios.T]).T,
        )

    def compare(
        self,
        positions: Any,
        level: Level = 0.99,
        quantile: str = "floor",
        *,
        threads: int | None = None,
    ) -> pd.DataFrame:
        """Each portfolio's `deviation`, and its VaR by `monte_carlo` and as a `normal` and a
        `student_t` loss of that deviation."""
        book, levels = as_book(positions, self._axes.factors), as_levels(level)
        simulated = self.risk(book, levels.given, quantile, threads=threads).to_frame()["var"]
        deviation = self._deviation(book, thread_count(threads))[0]
        columns = {
            "deviation": deviation.repeat(len(levels)),
            "monte_carlo": simulated.to_numpy(),
            "normal": np.outer(deviation, multipliers(levels, None)[0]).ravel(),
            "student_t": np.outer(deviation, multipliers(levels, self._df)[0]).ravel(),
        }
        return pd.DataFrame(columns, simulated.index)

    def __repr__(self) -> str:
        return f"<Fit of {self._draws.count:,} draws x {self._axes.width:,} risk factors>"

    def _scenarios(self) -> Floats:
        return self._matrix if self._periods == 1 else self._matrix * math.sqrt(self._periods)

    def _scenario_count(self) -> int:
        return self._draws.count

    def _pnl(self, book: Book, threads: int) -> PnL:
        deviation, doubts = self._deviation(book, threads)
        daily = book.times(self._matrix, threads)

        def fill(rows: slice, out: Floats) -> None:
            daily.fill(rows, out)
            out[deviation[rows] == 0] = 0.0  # what is left of a perfect hedge is rounding error
            if self._periods > 1:
                out *= math.sqrt(self._periods)

        return replace(daily, fill=fill, doubts=doubts)

    def _factor_moves(self) -> Floats:
        return self._betas.T * self._volatility

    def _common_variance(self, book: Book, threads: int) -> Floats:
        moves = self._factor_moves()
        return Quadratic.of(moves, np.ones(len(moves)), threads).variance(book, threads)

    def _variance(self, book: Book, threads: int) -> Floats:
        own = position_sums(book, residual_volatility(self._betas, self._volatility), threads)
        return self._common_variance(book, threads) + own.squares

    def _residual_share(self, book: Book, threads: int) -> Floats:
        return self._share_left_out(book, self._common_variance(book, threads), threads)

    def _understated(self, book: Book, variance: Floats, threads: int) -> Doubts:
        limit = self._max_residual_share
        if limit is None:
            return {}
        text = (
            f"Over {100 * float(limit):g}% of the variance of {{}} is missed, so VaR is too low: "
            "it lies outside the kept components, in residuals that move together but are drawn "
            "independently. Keep more components."
        )
        return {text: self._share_left_out(book, variance, threads) > limit}

    def _on_window(self, returns: Any) -> Returns:
        other, days = as_returns(returns), len(self._factor_returns)
        if self._dates is None or other.dates is None:
            if len(other) != days:
                raise InputError(
                    f"returns has {len(other):,} days and the fit's window {days:,}. "
                    "Give the same days, or label both tables by date."
                )
            return other
        rows = as_dates(other.dates).get_indexer(as_dates(self._dates))
        if (rows < 0).any():
            raise InputError(
                f"returns lacks these days of the fit's window: {show_all(self._dates[rows < 0])}. "
                "Supply them, or fit to the days that both tables have."
            )
        return Returns(other.unchecked[rows], self._dates, other.names)

    def _regress(self, window: Returns, threads: int) -> tuple[Standardized, Floats]:
        """The factors are orthonormal, so each coefficient is a correlation."""
        series = standardize(window, self._recent_days, threads)
        for note in series.notes:
            note.issue()
        factors = self._factor_returns - self._factor_returns.mean(axis=0)
        return series, product(series.correlation.rows.T, factors / (len(factors) - 1), threads)


def residual_volatility(betas: Floats, volatility: Floats) -> Floats:
    unexplained = 1 - np.square(betas).sum(axis=1)
    residuals: Floats = volatility * np.sqrt(np.where(unexplained > _EXPLAINED, unexplained, 0.0))
    return residuals
