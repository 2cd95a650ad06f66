"""VaR and ES in closed form, from a covariance matrix or its top components."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arguments import fraction, one_of, whole_number
from ..._base.notices import Notice
from ..._base.public import public
from ..._data.returns import Axes, Returns
from ..._estimate.linalg.components import Components, decay_weights
from ..._risk.covariance_fit import window_notes
from ..._risk.elliptical import check_df, df_notes
from ..._risk.factors import check_max_residual_share
from ..._risk.quadratic import Quadratic
from ..._runtime.threads import thread_count
from ..base import Model
from .fit import ParametricFit
from .given_covariance import read_covariance
from .given_loadings import LoadingsFit, read_loadings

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

    _horizon_method = "sqrt"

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
        matrix, names, notes = read_covariance(covariance, threads)
        axes = Axes(0, matrix.width, None, names)
        return _announced(self._from_matrix(matrix, axes, notes, threads))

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
        return _announced(
            LoadingsFit(
                _axes=Axes(0, len(values), None, names),
                _components=Components(values[:, kept], explained[kept], float(explained.sum())),
                _notes=df_notes(self.df),
                _covariance=matrix,
                _volatility=matrix.volatility(threads),
                _df=self.df,
                _max_residual_share=self.max_residual_share,
                _kept=top if len(kept) < len(variances) else None,
                _factor_names=None if factors is None else factors[kept],
            )
        )

    @property
    def _has_scenarios(self) -> bool:
        return False

    def _fit(self, window: Returns, threads: int) -> ParametricFit:
        ewma = self.covariance == "ewma"
        weights = decay_weights(self.covariance_decay if ewma else 1.0, len(window))
        remedy = "Use a longer window" + (", or a covariance_decay nearer to 1." if ewma else ".")
        notes = window_notes(1 / float(np.square(weights).sum()), remedy)
        matrix = Quadratic.of(window.values(threads), weights, threads)
        return self._from_matrix(matrix, window.axes, notes, threads)

    def _scenario_count(self, days: int) -> None:
        return None

    def _from_matrix(
        self, matrix: Quadratic, axes: Axes, notes: tuple[Notice, ...], threads: int
    ) -> ParametricFit:
        components, top = None, None
        if self.n_components is not None and self.n_components < matrix.most_components:
            components = matrix.components(self.n_components, threads)
            top = Quadratic.of(components.loadings.T, components.variances, threads)
        return ParametricFit(
            _axes=axes,
            _components=components,
            _notes=notes + df_notes(self.df),
            _covariance=matrix,
            _volatility=matrix.volatility(threads),
            _df=self.df,
            _max_residual_share=self.max_residual_share,
            _kept=top,
        )


def _announced(fit: ParametricFit) -> ParametricFit:
    for note in fit._notes:
        note.issue()
    return fit
