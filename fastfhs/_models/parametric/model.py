"""VaR and ES in closed form, from a covariance matrix or its top components."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arguments import fraction, one_of, whole_number
from ..._base.public import public
from ..._data.returns import Axes, Returns
from ..._estimate.linalg.components import Components, decay_weights
from ..._risk.covariance_model import warn_few_days
from ..._risk.elliptical import check_df, warn_low_df
from ..._risk.estimate import Estimate
from ..._risk.guard import check_max_residual_share
from ..._risk.quadratic import Quadratic
from ..._runtime.threads import thread_count
from ..base import Model
from .closed_form import ClosedForm, TopComponents
from .fit import ParametricFit
from .given_covariance import read_covariance
from .given_loadings import GivenFactors, read_loadings

COVARIANCES = ("sample", "ewma")


@public
@dataclass(frozen=True)
class Parametric(Model):
    """The model-building approach (Hull, chapter 22): P&L is normal or Student t, with mean zero.

    A portfolio's variance is the sum over the top `n_components` of eigenvalue x exposure^2; None
    keeps the full covariance. That is X'X / T for `covariance="sample"`, and for "ewma" the mean
    of x_t x_t' with weights proportional to covariance_decay^(T - t). `df` makes the distribution
    a Student t of the same variance.

    A portfolio with more than `max_residual_share` of its variance outside the kept components
    gets a DataWarning. None turns that off, and saves a pass over the full covariance.
    """

    n_components: int | None = None
    df: float | None = None
    covariance: str = "sample"
    covariance_decay: float = 0.94
    max_residual_share: float | None = 0.2

    def __post_init__(self) -> None:
        if self.n_components is not None:
            whole_number("n_components", self.n_components, 1)
        check_df(self.df)
        one_of("covariance", self.covariance, COVARIANCES)
        fraction("covariance_decay", self.covariance_decay, one=True)
        check_max_residual_share(self.max_residual_share)

    if TYPE_CHECKING:

        def fit(self, returns: Any, *, threads: int | None = None) -> ParametricFit: ...

    def fit_covariance(self, covariance: Any, *, threads: int | None = None) -> ParametricFit:
        """A fit from the covariance matrix of one day's returns, in place of an estimate.

        It must be symmetric and positive semi-definite, but may be singular.
        """
        threads = thread_count(threads)
        matrix, names = read_covariance(covariance, threads)
        model = self._top_components(matrix, threads)
        return ParametricFit(self._closed_form(model, Axes(0, matrix.width, None, names)))

    def fit_loadings(
        self, loadings: Any, deviations: Any, *, threads: int | None = None
    ) -> ParametricFit:
        """A fit from uncorrelated factors: `loadings` (risk factors x factors) and the standard
        deviations of their scores. They keep their order, signs and names.
        """
        threads = thread_count(threads)
        values, variances, names, factors = read_loadings(loadings, deviations)
        matrix = Quadratic.of(values.T, variances, threads)
        explained = variances * np.square(values).sum(axis=0)
        kept = np.sort(np.argsort(-explained, kind="stable")[: self.n_components])
        top = Quadratic.of(values.T[kept], variances[kept], threads)
        model = GivenFactors(
            full=matrix,
            volatility=matrix.volatility(threads),
            df=self.df,
            kept=top if len(kept) < len(variances) else None,
            found=Components(values[:, kept], explained[kept], float(explained.sum())),
            names=None if factors is None else factors[kept],
        )
        return ParametricFit(self._closed_form(model, Axes(0, len(values), None, names)))

    @property
    def has_scenarios(self) -> bool:
        return False

    def _estimate(self, window: Returns, threads: int) -> Estimate:
        ewma = self.covariance == "ewma"
        weights = decay_weights(self.covariance_decay if ewma else 1.0, len(window))
        matrix = Quadratic.of(window.values(threads), weights, threads)
        remedy = "Use a longer window" + (", or a covariance_decay nearer to 1." if ewma else ".")
        warn_few_days(1 / float(np.square(weights).sum()), remedy)
        return self._closed_form(self._top_components(matrix, threads), window.axes)

    def _top_components(self, matrix: Quadratic, threads: int) -> TopComponents:
        found, kept = None, None
        if self.n_components is not None and self.n_components < matrix.most_components:
            found = matrix.components(self.n_components, threads)
            kept = Quadratic.of(found.loadings.T, found.variances, threads)
        volatility = matrix.volatility(threads)
        return TopComponents(full=matrix, volatility=volatility, df=self.df, kept=kept, found=found)

    def _closed_form(self, model: TopComponents, axes: Axes) -> Estimate:
        """`axes` has no days if the covariance was given and not estimated."""
        warn_low_df(self.df)
        source = ClosedForm(axes=axes, model=model, guard=model.guard(self.max_residual_share))
        description = None if axes.days else f"a given covariance of {axes.width:,} risk factors"
        return Estimate(source, model, description=description, fit_class=ParametricFit)
