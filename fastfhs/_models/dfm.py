"""The dynamic factor model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arguments import whole_number
from .._base.errors import InputError
from .._base.public import public
from .._data.positions.book import Book, Doubts
from .._data.returns import Returns
from .._estimate.garch.correlation import Correlations, correlation_target
from .._estimate.garch.estimate import LEAST_DAYS
from .._estimate.linalg.components import decay_weights, top_components
from .._estimate.volatility.garch import GARCH
from .._kernels.compiler.jit import Floats
from .._risk.factors import Split, check_max_residual_share, factor_pnl, mean_square
from .._risk.fit import Fit, ScenarioFit
from .._runtime.arrays import by_column
from .._runtime.blas import add_product, product, serial_blas
from .base import Model, component, fallbacks

_ROUNDING = 1e-14  # the share of the variance that stands for a lack of rank


@public
@dataclass(frozen=True)
class DFM(Model):
    """The dynamic factor model of Aramonte, Giudice Rodriguez and Wu (2011, section 4).

    1. The loadings W are the top (lags + 1) n_factors eigenvectors of X'X / T. The static factors
       are F = X W, and the idiosyncratic residuals E = X - F W'.
    2. F_t = A F_(t-1) + v_t by least squares, with A = 0 for `lags=0`. H holds the top `n_factors`
       eigenvectors of the second moment of v, and the shocks are u_t = H' v_t.
    3. GARCH(1,1) and DCC(1,1) give the shocks' covariance Q_t, and z_t = Q_t^(-1/2) u_t with the
       Cholesky factor.
    4. Day t's scenario is W (A F_T + H Q_(T+1)^(1/2) z_t) + E_t. With lags, the first day has none.

    With lags the part of v outside H is dropped. A portfolio that so loses more than
    `max_residual_share` of its variance gets a DataWarning; None skips that check.
    """

    n_factors: int = 2
    lags: int = 0
    max_residual_share: float | None = 0.2

    def __post_init__(self) -> None:
        whole_number("n_factors", self.n_factors, 1)
        whole_number("lags", self.lags, 0)
        check_max_residual_share(self.max_residual_share)

    def _scenario_count(self, days: int) -> int:
        return days - bool(self.lags)

    def _fit(self, window: Returns, threads: int) -> Fit:
        days, width = window.unchecked.shape
        count, first = min((self.lags + 1) * self.n_factors, width), int(self.lags > 0)
        if days < (needed := LEAST_DAYS + 2 * count):
            raise InputError(f"{self} needs a window of at least {needed} days, not {days}.")
        residuals, weights = by_column(window.values(threads), threads), decay_weights(1.0, days)
        components = top_components(residuals, width, weights, count, threads)
        loadings = components.loadings
        factors = product(loadings.T, residuals.T, threads).T  # BLAS need not repack this order
        add_product(residuals.T, loadings, -factors.T, threads)

        innovations, expected = self._innovations(factors)
        directions = top_components(
            innovations, count, decay_weights(1.0, days - first), min(self.n_factors, count), 1
        )
        real = directions.variances > _ROUNDING * components.total_variance
        mixing = directions.loadings[:, real]
        shocks = product(innovations, mixing, 1)
        moves, details = _todays_shocks(shocks, window, threads)
        scenarios = by_column(residuals[first:], threads)
        common = product(mixing, moves.T, 1) + expected[:, None]
        add_product(scenarios.T, loadings, common, threads)

        dates = None if window.dates is None else window.dates[first:]
        return DFMFit(
            _axes=replace(window.axes, days=days - first, dates=dates),
            _matrix=scenarios,
            _components=components,
            _split=Split(factors, loadings, residuals, weights),
            _lost=innovations - product(shocks, mixing.T, 1) if self.lags else None,
            _max_residual_share=self.max_residual_share if self.lags else None,
            _has_paths=False,
            **details,
        )

    def _innovations(self, factors: Floats) -> tuple[Floats, Floats]:
        """The v_t, and A F_T."""
        if not self.lags:
            return factors, np.zeros(factors.shape[1])
        with serial_blas():
            fitted = factors @ np.linalg.lstsq(factors[:-1], factors[1:], rcond=1e-7)[0]
        return factors[1:] - fitted[:-1], fitted[-1]


def _todays_shocks(shocks: Floats, window: Returns, threads: int) -> tuple[Floats, dict[str, Any]]:
    """Q_(T+1)^(1/2) z_t for each day, and what the fit reports about them."""
    if not shocks.size:
        return shocks, {"dcc_a": 0.0, "dcc_b": 0.0}
    filtered = GARCH()._filter(shocks, component, threads)
    today = filtered.volatility()
    residuals = filtered.values / today
    dcc = Correlations.fit(residuals, correlation_target(residuals, component, 1), threads)
    with serial_blas():
        moves = dcc.shocks() @ np.linalg.cholesky(dcc.forecast()).T * today
    said = {"_notes": dcc.notes, "_fallbacks": fallbacks(window, common=filtered)}
    return moves, {"dcc_a": dcc.a, "dcc_b": dcc.b, **said}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DFMFit(ScenarioFit):
    dcc_a: float
    dcc_b: float
    _lost: Floats | None  # the part of the innovations outside H

    def _diagnostics(self) -> dict[str, Any]:
        return {"dcc_a": self.dcc_a, "dcc_b": self.dcc_b}

    def _doubts(self, book: Book, threads: int) -> Doubts:
        limit = self._max_residual_share
        if self._lost is None or limit is None or self._split is None:
            return {}
        inside, outside = self._split.variances(book, threads)
        dropped = factor_pnl(book, self._lost, self._split.betas, threads)
        lost = mean_square(dropped, book, self._split.weights[1:], threads)
        text = (
            f"VaR is too low for {{}}: a DFM with lags drops over {100 * limit:g}% of the "
            "variance. Use lags=0, or more factors."
        )
        return {text: lost > limit * (inside + outside)}
