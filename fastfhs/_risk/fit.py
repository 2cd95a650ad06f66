"""`Fit`: all that a user can ask of a model that has been fitted to one window."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from .._base.errors import InputError
from .._base.levels import Level, as_level, as_levels
from .._base.public import public
from .._data.labelled import labelled
from .._runtime.arrays import read_only
from .._runtime.threads import thread_count
from .estimate import Estimate
from .explain import Explanation, explain
from .flags import warn_flagged
from .holding import PATHS, HoldingPeriod
from .repricing import reprice
from .result import Risk
from .tail import check_overflow, check_tail
from .what_if import changes_from_trades


@public
@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model fitted to one window. It is immutable, and threads may share it.

    Scenario t comes from day t of the window and, if the returns had labels, has that day's.
    Whatever the model reports in `diagnostics`, such as SD-FHS's `oss`, is an attribute too.
    """

    _estimate: Estimate

    def __post_init__(self) -> None:
        for name, value in self._estimate.diagnostics.items():
            if not name.startswith("_") and not hasattr(type(self), name):
                object.__setattr__(self, name, value)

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
        book, source = self._estimate.book(positions), self._estimate.source
        levels = as_levels(level)
        check_tail(levels, quantile, source.scenario_count)
        var, es, flags = source.measure(book, levels, quantile, thread_count(threads))
        warn_flagged(flags, book.portfolios)
        return Risk(var, es, book.portfolios, levels)

    def pnl(self, positions: Any, *, threads: int | None = None) -> Any:
        """P&L in every scenario: portfolios x scenarios, or 1-D for one portfolio."""
        book, source = self._estimate.book(positions), self._estimate.source
        portfolios, threads = book.portfolios, thread_count(threads)
        pnl = source.pnl(book, threads)
        table = pnl.whole(portfolios.count, source.axes.days, threads)
        check_overflow(table, portfolios)
        warn_flagged({**pnl.flags, **source.flag_dropped_variance(book, threads)}, portfolios)
        return portfolios.by_column(table, source.axes.dates, "pnl")

    def over(
        self,
        horizon: int,
        method: str | None = None,
        *,
        n_paths: int = PATHS,
        seed: int = 0,
        threads: int | None = None,
    ) -> Self:
        """The fit for a holding period of `horizon` days, at constant exposures.

        - "overlap" adds up each run of consecutive scenarios. It is the default.
        - "sqrt" scales by the square root of the horizon. It is the only method, and so the
          default, for Parametric and FactorMonteCarlo.
        - "paths" (Barone-Adesi and others) draws whole days of standardised shocks, and updates
          each filtered series' volatility along each of `n_paths` paths.
        """
        period = HoldingPeriod(horizon, method, n_paths, seed)
        estimate = self._estimate.over(period, thread_count(threads))
        return self if estimate is self._estimate else type(self)(estimate)

    def reprice(self, pricer: Callable[[Any], Any], *, threads: int | None = None) -> "Fit":
        """A fit whose columns are instruments, which need not be linear in the risk factors.

        `pricer` takes a table like `scenarios` and gives scenarios x instruments: the P&L of one
        unit of each. A DataFrame names them; an array as wide as its input keeps the names.
        `over` on the result prices the whole period's moves.
        """
        priced = reprice(self._estimate.source, pricer, thread_count(threads))
        return Fit(self._estimate.with_instruments(priced))

    def explain(
        self,
        positions: Any,
        level: float = 0.99,
        quantile: str = "floor",
        *,
        threads: int | None = None,
    ) -> Explanation:
        """The scenarios that set VaR and ES, and each position's contribution to both."""
        book, levels = self._estimate.book(positions), as_levels(as_level(level))
        return explain(self._estimate.source, book, levels, quantile, thread_count(threads))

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
        book, source = self._estimate.book(positions), self._estimate.source
        levels, threads = as_levels(level), thread_count(threads)
        if book.portfolios.count != 1:
            raise InputError(
                f"what_if takes one portfolio, and positions has {book.portfolios.count:,}. "
                "Select one, and pass the candidates as trades."
            )
        added = self._estimate.book(trades)
        check_tail(levels, quantile, source.scenario_count)
        var, es, flags = changes_from_trades(source, book, added, levels, quantile, threads)
        warn_flagged(flags, added.portfolios)
        return Risk(var, es, added.portfolios, levels)

    def residual_share(self, positions: Any, *, threads: int | None = None) -> Any:
        """The share of each portfolio's variance that lies outside the kept components.

        Days are weighted as in the covariance estimate. An empty portfolio has a share of zero.
        """
        book = self._estimate.book(positions)
        shares = self._estimate.factors.residual_share(book, thread_count(threads))
        return book.portfolios.each(shares, "residual_share")

    @property
    def fallbacks(self) -> list[Hashable]:
        """The columns, and components such as "PC1", that EWMA filters because GARCH failed."""
        return list(self._estimate.fallbacks)

    @property
    def diagnostics(self) -> dict[str, object]:
        """What the model reports about this fit, by name. A backtest keeps each day's."""
        return dict(self._estimate.diagnostics)

    @property
    def scenarios(self) -> Any:
        """Scenarios x risk factors, read-only."""
        axes, values = self._estimate.source.axes, read_only(self._estimate.source.scenarios())
        if axes.names is None:
            return values
        return pd.DataFrame(values, axes.dates, axes.names, copy=False)

    @property
    def weights(self) -> Any:
        """The probability of each scenario, or None if they are equally likely."""
        source = self._estimate.source
        if source.weights is None:
            return None
        return labelled(source.weights, source.axes.dates, "weight")

    @property
    def loadings(self) -> Any:
        """Risk factors x components, orthonormal. Each component's largest loading is positive."""
        values = read_only(self._estimate.factors.components().loadings)
        if (names := self._estimate.source.axes.names) is None:
            return values
        return pd.DataFrame(values, names, self._component_names(), copy=False)

    @property
    def explained_variance(self) -> Any:
        """Each component's variance, largest first: the eigenvalues of the covariance estimate."""
        variances = self._estimate.factors.components().variances
        return labelled(variances, self._component_names(), "explained_variance")

    @property
    def explained_variance_ratio(self) -> Any:
        """Each component's share of the total variance."""
        components = self._estimate.factors.components()
        shares = components.variances / (components.total_variance or 1.0)
        return labelled(shares, self._component_names(), "explained_variance_ratio")

    def __repr__(self) -> str:
        return f"<Fit of {self._estimate.describe()}>"

    def _component_names(self) -> pd.Index | None:
        """The components have names only if the risk factors do."""
        unnamed = self._estimate.source.axes.names is None
        return None if unnamed else self._estimate.factors.component_names()


def as_fit(estimate: Estimate) -> Fit:
    """Present an estimate to the user."""
    fit: Fit = (estimate.fit_class or Fit)(estimate)
    return fit


def estimate_of(fit: object) -> Estimate:
    """The estimate inside a fit that a user hands back."""
    if not isinstance(fit, Fit):
        raise InputError(f"fit must come from model.fit(returns), not be a {type(fit).__name__}.")
    return fit._estimate  # noqa: SLF001
