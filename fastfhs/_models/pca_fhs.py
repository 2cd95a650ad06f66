"""Filtered historical simulation of principal components."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arguments import fraction, one_of, true_or_false, whole_number
from .._base.public import public
from .._data.positions.book import Book, Doubts, PnL
from .._data.returns import Returns
from .._estimate.linalg.components import (
    Components,
    decay_weights,
    mean_squares,
    padded_copy,
    top_components,
)
from .._estimate.linalg.covariance import COVARIANCES, Root, day_weights
from .._estimate.linalg.spectrum import signal_count
from .._estimate.volatility.base import Volatility, check_volatility
from .._estimate.volatility.ewma import EWMA
from .._kernels.compiler.jit import Floats
from .._risk.factors import Split, check_max_residual_share, dropped_text, factor_pnl
from .._risk.fit import Fit, ScenarioFit
from .._runtime.arrays import by_column
from .._runtime.blas import add_product, product
from .._runtime.threads import thread_count
from .base import Model, component, fallbacks
from .pca_held import HeldFit

RESIDUALS = ("filter", "keep", "drop")
UNIVERSES = ("all", "held")


@public
@dataclass(frozen=True)
class PCAFHS(Model):
    """PCA-FHS (Du and Nesmith, 2025): filter the main components, and so the correlations too.

    W holds the top `n_components` eigenvectors of a covariance estimate: all of them for None, and
    for "auto" as many as the correlation matrix has eigenvalues above (1 + sqrt(N / T))^2. With
    scores P = X W and residuals E = X - P W', the scenarios are filter(P) W' plus

    - filter(E) for `residual="filter"`,
    - E for "keep" (their equation 17),
    - nothing for "drop" (their equation 18). That sets hedged portfolios' VaR far too low, so one
      with more than `max_residual_share` of its variance in E gets a DataWarning. None skips that
      check, which costs as much as pricing E.

    `covariance` is a method of `fastfhs.covariance`, with `covariance_decay` for "ewma".
    `standardize` divides each column by its root mean square first and multiplies the scenarios
    back, for risk factors in mixed units; loadings and explained variance then describe the
    standardised returns. With `universe="all"` the components come from every risk factor; with
    "held", from each portfolio's own, so that the fit has no scenarios or loadings.
    """

    n_components: int | str | None = 3
    covariance: str = "ewma"
    covariance_decay: float = 0.99
    residual: str = "filter"
    universe: str = "all"
    standardize: bool = False
    volatility: Volatility = EWMA()
    max_residual_share: float | None = 0.2

    def __post_init__(self) -> None:
        if isinstance(self.n_components, str):
            one_of("n_components", self.n_components, ("auto",))
        elif self.n_components is not None:
            whole_number("n_components", self.n_components, 1)
        one_of("covariance", self.covariance, COVARIANCES)
        fraction("covariance_decay", self.covariance_decay, one=True)
        one_of("residual", self.residual, RESIDUALS)
        one_of("universe", self.universe, UNIVERSES)
        true_or_false("standardize", self.standardize)
        check_volatility(self.volatility)
        check_max_residual_share(self.max_residual_share)

    @property
    def _has_scenarios(self) -> bool:
        return self.universe == "all"

    def _fit(self, window: Returns, threads: int) -> Fit:
        days, factors = window.unchecked.shape
        padded = padded_copy(window.values(threads), threads)
        returns, units = padded[:, :factors], np.ones(factors)
        if self.standardize:
            rms = np.sqrt(mean_squares(padded, decay_weights(1.0, days), threads))[:factors]
            units = np.where(rms > 0, rms, 1.0)
            returns /= units
        if self.universe == "held":
            history = by_column(returns, threads)
            return HeldFit(
                _axes=window.axes, _model=self, _history=history, _units=units, _has_paths=False
            )

        root = Root.of(returns[None], self.covariance, self.covariance_decay, threads)
        components, complete = self._components(root, padded, threads)
        loadings = components.loadings
        scores, betas = product(returns, loadings, threads), loadings * units[:, None]
        common = self.volatility._filter(scores, component, threads)
        weights = day_weights(self.covariance, self.covariance_decay, days)
        shared: dict[str, Any] = {
            "_axes": window.axes,
            "_components": components,
            "_notes": root.notes(window.names),
            "_common": common,
            "_split": Split(scores, betas, None if complete else returns, weights),
            "_fallbacks": fallbacks(window, common=common),
        }
        if complete:  # the residual is rounding error, which must not be filtered
            return ScenarioFit(**shared, _matrix=product(betas, common.values.T, threads).T)

        add_product(padded, -scores, padded_copy(loadings.T, threads), threads)
        if self.standardize:
            returns *= units
        if self.residual == "drop":
            return FactorFit(**shared, _max_residual_share=self.max_residual_share)
        if self.residual == "keep":
            scenarios = by_column(returns, threads)
        else:
            own = self.volatility._filter(
                returns, lambda i: f"the residual of {window.column(i)}", threads
            )
            scenarios = own.values
            shared.update(_dynamics=own.dynamics, _fallbacks=fallbacks(window, own, common))
        add_product(scenarios.T, betas, common.values.T, threads)
        return ScenarioFit(**shared, _matrix=scenarios)

    def _components(self, root: Root, padded: Floats, threads: int) -> tuple[Components, bool]:
        """The kept components, and whether they are all that there are."""
        _, rows, factors = root.rows.shape
        count = int(self._counts(padded[None, :, :factors], min(rows, factors))[0])
        if self.covariance in ("rmt", "ogk"):
            padded = padded_copy(root.rows[0], threads)
        components = top_components(padded, factors, root.weights, count, threads)
        return components, count == min(rows, factors)

    def _counts(self, windows: Floats, rank: int) -> Any:
        """How many components to keep of each of a stack of windows."""
        if isinstance(self.n_components, str):
            return signal_count(windows)
        return np.full(len(windows), min(self.n_components or rank, rank))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FactorFit(Fit):
    """The filtered components alone, priced through each portfolio's exposures to them."""

    def _scenarios(self) -> Floats:
        scores, betas = self._low_rank()
        return product(betas, scores.T, thread_count(None)).T

    def _typical_moves(self, days: slice) -> Floats:
        scores, betas = self._low_rank()
        return product(scores[days], betas.T, 1)

    def _pnl(self, book: Book, threads: int) -> PnL:
        pnl = factor_pnl(book, *self._low_rank(), threads)
        return replace(pnl, doubts=self._doubts(book, threads))

    def _doubts(self, book: Book, threads: int) -> Doubts:
        limit = self._max_residual_share
        if limit is None:
            return {}
        return {dropped_text(limit): self._residual_share(book, threads) > limit}

    def _low_rank(self) -> tuple[Floats, Floats]:
        assert self._common is not None
        assert self._split is not None
        return self._common.values, self._split.betas
