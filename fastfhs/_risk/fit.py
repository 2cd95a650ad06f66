"""What a model makes of a window of returns, and all that can be asked of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._base.errors import InputError
from .._base.labels import show
from .._base.levels import Level, Levels, as_level, as_levels
from .._base.notices import Notice
from .._base.public import public
from .._data.labelled import labelled
from .._data.positions.book import Book, Doubts, PnL
from .._data.positions.forms import as_book
from .._data.returns import Axes
from .._estimate.linalg.components import Components
from .._estimate.volatility.base import FALLBACK, Filtered
from .._kernels.compiler.jit import Floats
from .._runtime.arrays import read_only
from .._runtime.threads import thread_count
from .doubts import riskless, warn_doubts
from .explain import Explanation, explain
from .factors import Split, share
from .holding import PATHS, Period
from .result import Risk
from .tail import check_overflow, check_tail, measure_blocks, tail_measure

_NO_COMPONENTS = "This model has no components. Fit a factor model, such as PCAFHS."


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(ABC):
    """A model fitted to one window. It is immutable, and threads may share it.

    Scenario t comes from day t of the window and, if the returns had labels, has that day's.
    """

    _axes: Axes
    _weights: Floats | None = None
    _components: Components | None = None
    _split: Split | None = None
    _common: Filtered | None = None  # the components, filtered
    _dynamics: Floats | None = None  # of what each risk factor has besides, if that is filtered
    _fallbacks: tuple[Hashable, ...] = ()
    _notes: tuple[Notice, ...] = ()
    _max_residual_share: float | None = None  # set if the model may drop variance
    _has_paths: bool = True
    _has_scenarios = True
    _horizon_method = "overlap"

    def risk(
        self,
        positions: Any,
        level: Level = 0.99,
        quantile: str = "floor",
        *,
        threads: int | None = None,
    ) -> Risk:
        """VaR and ES of each portfolio, without ever holding portfolios x scenarios.

        `positions` are exposures (P&L = exposure x return): a 1-D or 2-D array or a SciPy sparse
        matrix in the order of the returns' columns; or, aligned by name, a Series, a dict, a dict
        of dicts, a wide DataFrame, or a long one with columns `portfolio, instrument, exposure`.
        `quantile` is as in `tail_risk`. An empty portfolio has VaR and ES of zero; any other whose
        VaR is not positive gets a DataWarning.
        """
        book, levels = as_book(positions, self._axes.factors), as_levels(level)
        check_tail(levels, quantile, self._scenario_count())
        var, es, doubts = self._measure(book, levels, quantile, thread_count(threads))
        warn_doubts({**doubts, **riskless(book, var, self._typical_moves)}, book.portfolios)
        return Risk(var, es, book.portfolios, levels)

    def pnl(self, positions: Any, *, threads: int | None = None) -> Any:
        """P&L in every scenario: portfolios x scenarios, or 1-D for one portfolio."""
        book, threads = as_book(positions, self._axes.factors), thread_count(threads)
        portfolios = book.portfolios
        source = self._pnl(book, threads)
        pnl = source.whole(portfolios.count, self._axes.days, threads)
        check_overflow(pnl, portfolios)
        warn_doubts(source.doubts, portfolios)
        return portfolios.by_column(pnl, self._axes.dates, "pnl")

    def over(
        self,
        horizon: int,
        method: str | None = None,
        *,
        n_paths: int = PATHS,
        seed: int = 0,
        threads: int | None = None,
    ) -> "Fit":
        """The fit for a holding period of `horizon` days, at constant exposures.

        - "overlap" adds up each run of consecutive scenarios. It is the default.
        - "sqrt" scales by the square root of the horizon. It is the only method, and so the
          default, for Parametric and FactorMonteCarlo.
        - "paths" (Barone-Adesi and others) draws whole days of standardised shocks, and updates
          each filtered series' volatility along each of `n_paths` paths.
        """
        period = Period(horizon, self._horizon_method if method is None else method, n_paths, seed)
        return self._at_horizon(period, thread_count(threads))

    def reprice(self, pricer: Callable[[Any], Any], *, threads: int | None = None) -> "Fit":
        """A fit whose columns are instruments, which need not be linear in the risk factors.

        `pricer` takes a table like `scenarios` and gives scenarios x instruments: the P&L of one
        unit of each. A DataFrame names them; an array as wide as its input keeps the names.
        `over` on the result prices the whole period's moves.
        """
        from .repricing import reprice

        return reprice(self, pricer, thread_count(threads))

    def explain(
        self,
        positions: Any,
        level: float = 0.99,
        quantile: str = "floor",
        *,
        threads: int | None = None,
    ) -> Explanation:
        """The scenarios that set VaR and ES, and each position's contribution to both."""
        book, levels = as_book(positions, self._axes.factors), as_levels(as_level(level))
        return explain(self, book, levels, quantile, thread_count(threads))

    def what_if(
        self,
        positions: Any,
        trades: Any,
        level: Level = 0.99,
        quantile: str = "floor",
        *,
        threads: int | None = None,
    ) -> Risk:
        """The change in one portfolio's VaR and ES from each trade, taken alone.

        `trades` take any form that positions do, with a trade in place of a portfolio.
        """
        from .what_if import with_trades

        book, levels = as_book(positions, self._axes.factors), as_levels(level)
        if book.portfolios.count != 1:
            raise InputError(
                f"what_if takes one portfolio, and positions has {book.portfolios.count:,}. "
                "Select one, and pass the candidates as trades."
            )
        added = as_book(trades, self._axes.factors)
        check_tail(levels, quantile, self._scenario_count())
        var, es, doubts = with_trades(self, book, added, levels, quantile, thread_count(threads))
        warn_doubts(doubts, added.portfolios)
        return Risk(var, es, added.portfolios, levels)

    def residual_share(self, positions: Any, *, threads: int | None = None) -> Any:
        """The share of each portfolio's variance that lies outside the kept components.

        Days are weighted as in the covariance estimate. An empty portfolio has a share of zero.
        """
        book = as_book(positions, self._axes.factors)
        shares = self._residual_share(book, thread_count(threads))
        return book.portfolios.each(shares, "residual_share")

    @property
    def fallbacks(self) -> list[Hashable]:
        """The columns, and components such as "PC1", that EWMA filters because GARCH failed."""
        return list(self._fallbacks)

    @property
    def scenarios(self) -> Any:
        """Scenarios x risk factors, read-only."""
        values = read_only(self._scenarios())
        if self._axes.names is None:
            return values
        return pd.DataFrame(values, self._axes.dates, self._axes.names, copy=False)

    @property
    def weights(self) -> Any:
        """The probability of each scenario, or None if they are equally likely."""
        return (
            None if self._weights is None else labelled(self._weights, self._axes.dates, "weight")
        )

    @property
    def loadings(self) -> Any:
        """Risk factors x components, orthonormal. Each component's largest loading is positive."""
        values = read_only(self._factor_model().loadings)
        if self._axes.names is None:
            return values
        return pd.DataFrame(values, self._axes.names, self._component_names(), copy=False)

    @property
    def explained_variance(self) -> Any:
        """Each component's variance, largest first: the eigenvalues of the covariance estimate."""
        variances = self._factor_model().variances
        return labelled(variances, self._component_names(), "explained_variance")

    @property
    def explained_variance_ratio(self) -> Any:
        """Each component's share of the total variance."""
        components = self._factor_model()
        shares = components.variances / (components.total_variance or 1.0)
        return labelled(shares, self._component_names(), "explained_variance_ratio")

    def __repr__(self) -> str:
        return f"<Fit of {self._axes.days:,} days x {self._axes.width:,} risk factors>"

    @abstractmethod
    def _scenarios(self) -> Floats:
        """Scenarios x risk factors."""

    def _typical_moves(self, days: slice) -> Floats:
        return self._scenarios()[days]

    def _pnl(self, book: Book, threads: int) -> PnL:
        return replace(book.times(self._scenarios(), threads), doubts=self._doubts(book, threads))

    def _doubts(self, book: Book, threads: int) -> Doubts:
        return {}

    def _at_horizon(self, period: Period, threads: int) -> "Fit":
        return self if period.horizon == 1 else self._over(period, threads)

    def _over(self, period: Period, threads: int) -> "Fit":
        from .period_fits import over

        return over(self, period, threads)

    def _measure(
        self, book: Book, levels: Levels, quantile: str, threads: int
    ) -> tuple[Floats, Floats, Doubts]:
        """VaR and ES (portfolios x levels) from checked arguments."""
        days = self._axes.days
        measure = tail_measure(levels, quantile, days, self._weights)
        pnl = self._pnl(book, threads)
        var, es = measure_blocks(pnl, book.portfolios, days, measure, len(levels), threads)
        return var, es, pnl.doubts

    def _residual_share(self, book: Book, threads: int) -> Floats:
        if self._split is None:
            raise NotAvailable(_NO_COMPONENTS)
        return share(*self._split.variances(book, threads))

    def _all_notes(self) -> tuple[Notice, ...]:
        if not self._fallbacks:
            return self._notes
        return (*self._notes, Notice("garch-fallback", FALLBACK, tuple(map(show, self._fallbacks))))

    def _scenario_count(self) -> int | None:
        """None if the figures come from a formula."""
        return self._axes.days

    def _diagnostics(self) -> dict[str, Any]:
        """The figures about this fit that a backtest records for each day."""
        return {}

    def _factor_model(self) -> Components:
        if self._components is None:
            raise NotAvailable(_NO_COMPONENTS)
        return self._components

    def _component_names(self) -> pd.Index | None:
        if self._axes.names is None:
            return None
        count = len(self._factor_model().variances)
        return pd.Index([f"PC{i + 1}" for i in range(count)], name="component")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScenarioFit(Fit):
    """A fit that is simply a matrix of scenarios."""

    _matrix: Floats

    def _scenarios(self) -> Floats:
        return self._matrix


class NotAvailable(InputError, AttributeError):
    """This kind of fit has no such member, which `hasattr` can tell."""
