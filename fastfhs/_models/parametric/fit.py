"""The fit of the parametric model."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._base.levels import Level, Levels, as_levels
from ..._data.labelled import labelled, table
from ..._data.positions.book import Book, Doubts
from ..._data.positions.forms import as_book
from ..._estimate.linalg.components import Components
from ..._kernels.compiler.jit import Floats
from ..._risk.correlation_shift import check_shift, sensitivity_table
from ..._risk.covariance_fit import CovarianceFit
from ..._risk.elliptical import multipliers
from ..._risk.fit import NotAvailable
from ..._risk.position_sums import position_sums
from ..._risk.quadratic import Quadratic
from ..._runtime.blas import product
from ..._runtime.threads import thread_count


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ParametricFit(CovarianceFit):
    """VaR and ES are multiples of a portfolio's standard deviation. It has no scenarios."""

    _kept: Quadratic | None  # the top components; None if nothing is left out
    _has_scenarios = False

    @property
    def scores(self) -> Any:
        """Days x components: the returns times the loadings."""
        if not self._axes.days:
            raise NotAvailable("This fit saw no returns. Their scores are returns @ fit.loadings.")
        scores = product(self._covariance.rows, self._factor_model().loadings, thread_count(None))
        return table(scores, self._axes.dates, self._component_names())

    @property
    def score_deviations(self) -> Any:
        """The standard deviation of each component's daily score."""
        deviations = np.sqrt(self._score_variances())
        return labelled(deviations, self._component_names(), "score_deviation")

    def correlation_sensitivity(
        self, positions: Any, level: Level = 0.99, shift: float = 0.1, *, threads: int | None = None
    ) -> pd.DataFrame:
        """Each portfolio's VaR under other correlations, with the volatilities as they are.

        - `var`: under the full covariance, whatever `n_components` is.
        - `zero`, `perfect`: with every correlation 0, and +1, at which shorts offset longs.
        - `worst`: the most under any correlations, which is the sum of the stand-alone VaRs.
        - `shifted`: with `shift` added to every correlation.
        - `bound`: at least the VaR after each correlation moves by up to |shift|, either way.
        - `sensitivity`: the relative change in VaR for each unit of a small common shift.
        """
        book, levels = as_book(positions, self._axes.factors), as_levels(level)
        shift, threads = check_shift(shift), thread_count(threads)
        variance = self._covariance.variance(book, threads)
        sums = position_sums(book, self._volatility, threads)
        scale = math.sqrt(self._periods) * multipliers(levels, self._df)[0]
        return sensitivity_table(book, variance, sums, shift, levels, scale, self._typical_moves)

    def __repr__(self) -> str:
        if self._axes.days:
            return super().__repr__()
        return f"<Fit of a given covariance of {self._axes.width:,} risk factors>"

    def _measure(
        self, book: Book, levels: Levels, quantile: str, threads: int
    ) -> tuple[Floats, Floats, Doubts]:
        deviation, doubts = self._deviation(book, threads)
        var, es = multipliers(levels, self._df)
        return np.outer(deviation, var), np.outer(deviation, es), doubts

    def _variance(self, book: Book, threads: int) -> Floats:
        return (self._kept or self._covariance).variance(book, threads)

    def _residual_share(self, book: Book, threads: int) -> Floats:
        if self._kept is None:
            return np.zeros(book.portfolios.count)
        return self._share_left_out(book, self._variance(book, threads), threads)

    def _understated(self, book: Book, variance: Floats, threads: int) -> Doubts:
        limit = self._max_residual_share
        if limit is None or self._kept is None:
            return {}
        text = (
            f"Over {100 * float(limit):g}% of the variance of {{}} lies outside the kept "
            "components, so VaR is too low. See residual_share(); keep more components, or all "
            "with n_components=None."
        )
        return {text: self._share_left_out(book, variance, threads) > limit}

    def _score_variances(self) -> Floats:
        return self._factor_model().variances

    def _factor_moves(self) -> Floats:
        return self._factor_model().loadings.T

    def _factor_model(self) -> Components:
        return self._components or self._all_components

    @functools.cached_property
    def _all_components(self) -> Components:
        """Found when first asked for, because risk under the full covariance needs none."""
        return self._covariance.components(self._covariance.most_components, thread_count(None))

    def _scenario_count(self) -> None:
        return None

    def _scenarios(self) -> Floats:
        raise NotAvailable(
            "Parametric gives VaR and ES by a formula, so it has no scenarios and no P&L. "
            "Use risk(positions), or fit a model such as FactorMonteCarlo or PCAFHS."
        )
