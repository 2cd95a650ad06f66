"""What a user can ask of a parametric fit, besides what any fit gives."""

import math
from typing import Any, cast

import numpy as np
import pandas as pd

from ..._base.errors import NotAvailable
from ..._base.levels import Level, as_levels
from ..._data.labelled import labelled, table
from ..._risk.correlation_shift import check_shift, sensitivity_table
from ..._risk.covariance_fit import CovarianceFit
from ..._risk.elliptical import multipliers
from ..._risk.position_sums import position_sums
from ..._runtime.blas import product
from ..._runtime.threads import thread_count
from .closed_form import TopComponents


class ParametricFit(CovarianceFit):
    """VaR and ES are multiples of a portfolio's standard deviation. It has no scenarios."""

    @property
    def scores(self) -> Any:
        """Days x components: the returns times the loadings."""
        axes, model = self._source.axes, self._source.model
        if not axes.days:
            raise NotAvailable("This fit saw no returns. Their scores are returns @ fit.loadings.")
        scores = product(model.full.rows, model.components().loadings, thread_count(None))
        return table(scores, axes.dates, self._component_names())

    @property
    def score_deviations(self) -> Any:
        """The standard deviation of each component's daily score."""
        variances = cast("TopComponents", self._source.model).score_variances()
        return labelled(np.sqrt(variances), self._component_names(), "score_deviation")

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
        book, levels, source = self._estimate.book(positions), as_levels(level), self._source
        shift, threads = check_shift(shift), thread_count(threads)
        variance = source.model.full.variance(book, threads)
        sums = position_sums(book, source.model.volatility, threads)
        scale = math.sqrt(source.horizon) * multipliers(levels, source.model.df)[0]
        return sensitivity_table(book, variance, sums, shift, levels, scale, source.typical_moves)
