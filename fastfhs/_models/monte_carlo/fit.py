"""What a user can ask of a Monte Carlo fit, besides what any fit gives."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ..._base.labels import check_unique, show_all
from ..._base.levels import Level, as_levels
from ..._data.dates import as_days
from ..._data.labelled import table
from ..._data.returns import Returns, as_returns
from ..._kernels.compiler.jit import Floats
from ..._risk.covariance_fit import CovarianceFit
from ..._risk.elliptical import multipliers
from ..._risk.estimate import Estimate
from ..._risk.quadratic import Quadratic
from ..._runtime.blas import product
from ..._runtime.threads import thread_count
from .simulation import Simulated
from .standardized import Standardized, standardize


class MonteCarloFit(CovarianceFit):
    """The fit of `FactorMonteCarlo`. Its scenarios are numbered draws, not days."""

    @property
    def eigenportfolios(self) -> Any:
        """Risk factors x components: the exposures whose P&L is each factor's return."""
        return table(self._source.model.holdings, self._source.axes.names, self._component_names())

    @property
    def factor_returns(self) -> Any:
        """Days x components: the eigenportfolios' returns, uncorrelated and of variance one."""
        model = self._source.model
        return table(model.factor_returns, model.dates, self._component_names())

    @property
    def betas(self) -> Any:
        """Risk factors x components: the regression of standardised returns on the factors'."""
        return table(self._source.model.betas, self._source.axes.names, self._component_names())

    def betas_of(self, returns: Any, *, threads: int | None = None) -> Any:
        """The betas of any instruments, from `returns` that cover the days of the window."""
        window = self._on_window(returns)
        betas = self._regress(window, thread_count(threads))[1]
        return table(betas, window.names, self._component_names())

    def extend(self, returns: Any, *, threads: int | None = None) -> "MonteCarloFit":
        """This fit with more instruments after its own, which have no part in the factors.

        `returns` cover the days of the window. The scenarios of the others stay as they are.
        """
        window, threads = self._on_window(returns), thread_count(threads)
        source, model, old = self._source, self._source.model, self._source.axes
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
        rows = np.hstack([model.full.rows, series.covariance(threads).rows])
        unheld = np.zeros(betas.shape)
        model = replace(
            model,
            found=replace(model.found, loadings=np.vstack([model.found.loadings, unheld])),
            full=Quadratic.of(rows, model.full.weights, threads),
            volatility=np.concatenate([model.volatility, series.volatility]),
            holdings=np.vstack([model.holdings, unheld]),
            betas=np.vstack([model.betas, betas]),
        )
        daily = np.vstack([source.daily.T, model.draw(old.width, threads).T]).T
        return MonteCarloFit(simulated_estimate(model.simulated(daily, names, source.horizon)))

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
        book, levels = self._estimate.book(positions), as_levels(level)
        simulated = self.risk(book, levels.given, quantile, threads=threads).to_frame()["var"]
        deviation = self._source.deviation(book, thread_count(threads))
        columns = {
            "deviation": deviation.repeat(len(levels)),
            "monte_carlo": simulated.to_numpy(),
            "normal": np.outer(deviation, multipliers(levels, None)[0]).ravel(),
            "student_t": np.outer(deviation, multipliers(levels, self._source.model.df)[0]).ravel(),
        }
        return pd.DataFrame(columns, simulated.index)

    @property
    def _source(self) -> Simulated:
        return cast("Simulated", self._estimate.source)

    def _on_window(self, returns: Any) -> Returns:
        """Other instruments' returns on the days of this fit's window."""
        other, dates = as_returns(returns), self._source.model.dates
        days = len(self._source.model.factor_returns)
        if dates is None or other.dates is None:
            if len(other) != days:
                raise InputError(
                    f"returns has {len(other):,} days and the fit's window {days:,}. "
                    "Give the same days, or label both tables by date."
                )
            return other
        rows = as_days(other.dates).get_indexer(as_days(dates))
        if (rows < 0).any():
            raise InputError(
                f"returns lacks these days of the fit's window: {show_all(dates[rows < 0])}. "
                "Supply them, or fit to the days that both tables have."
            )
        return Returns(other.unchecked[rows], dates, other.names)

    def _regress(self, window: Returns, threads: int) -> tuple[Standardized, Floats]:
        """The factors are orthonormal, so each coefficient is a correlation."""
        model = self._source.model
        series = standardize(window, model.recent_days, threads)
        factors = model.factor_returns - model.factor_returns.mean(axis=0)
        return series, product(series.correlation.rows.T, factors / (len(factors) - 1), threads)


def simulated_estimate(source: Simulated) -> Estimate:
    description = f"{source.axes.days:,} draws x {source.axes.width:,} risk factors"
    return Estimate(source, source.model, description=description, fit_class=MonteCarloFit)
