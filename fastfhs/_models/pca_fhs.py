"""Filtered historical simulation of principal components."""

from dataclasses import dataclass

import numpy as np

from .._arguments import fraction, one_of, true_or_false, whole_number
from .._arrays import by_column
from .._blas import add_product, product, serial_blas
from .._kernels.jit import Floats
from .._linalg.components import decay_weights, mean_squares, padded_copy, top_components
from .._parallel import block_size, thread_count
from .._positions.book import Book, PnL
from .._returns import Returns
from .._risk.fit import Fit, ScenarioFit
from .base import Model, Volatility, check_volatility
from .ewma import EWMA

COVARIANCES = ("ewma", "sample")
RESIDUALS = ("filter", "keep", "drop")


@dataclass(frozen=True)
class PCAFHS(Model):
    """PCA-FHS (Du and Nesmith, 2025): filter the main components, and so the correlations too.

    W holds the top `n_components` eigenvectors of a covariance estimate: all of them for None,
    and never more than there are days or risk factors. With scores P = X W and residuals
    E = X - P W', the scenarios are filter(P) W' plus

    - filter(E) for `residual="filter"`,
    - E for "keep" (their equation 17),
    - nothing for "drop" (their equation 18), which sets hedged portfolios' VaR far too low.

    `covariance` is "ewma", the mean of x_t x_t' with weights proportional to
    covariance_decay^(T - t), or "sample", X'X / T. `standardize` divides each column by its root
    mean square first and multiplies the scenarios back, for risk factors in mixed units; loadings
    and explained variance then describe the standardised returns. With `universe="all"` the
    components come from every risk factor, held or not.
    """

    n_components: int | None = 3
    covariance: str = "ewma"
    covariance_decay: float = 0.99
    residual: str = "filter"
    universe: str = "all"
    standardize: bool = False
    volatility: Volatility = EWMA()

    def __post_init__(self) -> None:
        if self.n_components is not None:
            whole_number("n_components", self.n_components, 1)
        one_of("covariance", self.covariance, COVARIANCES)
        fraction("covariance_decay", self.covariance_decay, one=True)
        one_of("residual", self.residual, RESIDUALS)
        one_of("universe", self.universe, ("all",))
        true_or_false("standardize", self.standardize)
        check_volatility(self.volatility)

    def _fit(self, window: Returns, threads: int) -> Fit:
        days, factors = window.unchecked.shape
        padded = padded_copy(window.values(threads), threads)
        returns = padded[:, :factors]
        if self.standardize:
            rms = np.sqrt(mean_squares(padded, decay_weights(1.0, days), threads))
            padded /= np.where(rms > 0, rms, 1.0)

        rank = min(days, factors)
        count = min(self.n_components or rank, rank)
        weights = decay_weights(self.covariance_decay if self.covariance == "ewma" else 1.0, days)
        components = top_components(padded, factors, weights, count, threads)
        loadings = components.loadings
        scores = product(returns, loadings, threads)
        filtered = self.volatility._filter(scores, lambda i: f"component {i + 1}", threads)

        # With every component kept the residual is rounding error, which must not be filtered.
        if self.residual == "drop" or count == rank:
            betas = loadings * rms[:factors, None] if self.standardize else loadings
            return FactorFit(
                _axes=window.axes, _components=components, _scores=filtered, _betas=betas
            )

        add_product(padded, -scores, padded_copy(loadings.T, threads), threads)
        if self.residual == "filter":
            scenarios = self.volatility._filter(
                returns, lambda i: f"the residual of {window.column(i)}", threads
            )
        else:
            scenarios = by_column(returns, threads)
        add_product(scenarios.T, loadings, filtered.T, threads)
        if self.standardize:
            scenarios *= rms[:factors]
        return ScenarioFit(_axes=window.axes, _components=components, _matrix=scenarios)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FactorFit(Fit):
    """Scenarios `_scores @ _betas.T`, priced through each portfolio's exposures to the factors."""

    _scores: Floats
    _betas: Floats

    def _scenarios(self) -> Floats:
        return product(self._betas, self._scores.T, thread_count(None)).T

    def _pnl(self, book: Book, threads: int) -> PnL:
        days, count = self._scores.shape
        exposures = book.times(self._betas.T, threads)

        def fill(rows: slice, out: Floats) -> None:
            to_factors = np.empty((len(out), count))
            exposures.fill(rows, to_factors)
            with np.errstate(all="ignore"):  # an overflow is reported with its portfolio's name
                np.matmul(to_factors, self._scores.T, out=out)

        return PnL(fill, min(exposures.block, block_size(days)), serial_blas)
