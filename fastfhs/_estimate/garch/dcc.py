"""`fit_dcc`, and its labelled result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ..._base.public import public
from ..._data.returns import as_window
from ..._kernels.compiler.jit import Floats
from ..._runtime.threads import thread_count
from .correlation import Correlations, correlation_target
from .estimate import Spec
from .result import GARCHResult, fit_window


def fit_dcc(
    returns: Any, mean: str = "zero", asymmetric: bool = False, *, threads: int | None = None
) -> "DCCResult":
    """Engle's (2002) DCC(1,1), by normal maximum likelihood in two steps.

    Each column first gets `fit_garch(returns, mean, asymmetric)`. With e_t its standardised
    residuals and S their correlation matrix about zero, Q_1 = S and
    Q_(t+1) = (1 - a - b) S + a e_t e_t' + b Q_t. Day t's correlations are Q_t scaled to a unit
    diagonal. The time grows as days x series^3, so it suits up to about a hundred series.
    """
    window, threads = as_window(returns), thread_count(threads)
    if window.axes.width < 2:
        raise InputError("DCC needs at least two columns. For one series, use fit_garch.")
    garch = fit_window(window, Spec(mean, asymmetric), threads)
    residuals = np.asarray(garch.standardized)
    target = correlation_target(residuals, window.column, threads)
    correlations = Correlations.fit(residuals, target, threads)
    loglik = float(garch.loglik.sum()) + correlations.loglik_gain
    a, b, converged = correlations.a, correlations.b, correlations.converged
    return DCCResult(a, b, loglik, converged, garch, correlations, window.names)


@public
@dataclass(frozen=True, eq=False, repr=False)
class DCCResult:
    """A DCC model of the correlations, with the parameters `a` and `b` of `fit_dcc`.

    `garch` is the result of the first step, and `loglik` is the log-likelihood of both steps
    together. `converged` tells whether the search of the second step did.
    """

    a: float
    b: float
    loglik: float
    converged: bool
    garch: GARCHResult
    _correlations: Correlations
    _names: pd.Index | None

    @property
    def target(self) -> Any:
        """The long-run correlation matrix."""
        return self._labelled(self._correlations.target.copy())

    @property
    def correlations(self) -> Floats:
        """An array of days x series x series: the correlations expected for each day."""
        return self._correlations.path()

    @property
    def correlation_forecast(self) -> Any:
        """The correlation matrix for the day after the last."""
        return self._labelled(self._correlations.forecast())

    @property
    def forecast(self) -> Any:
        """The covariance matrix for the day after the last."""
        volatility = np.sqrt(np.asarray(self.garch.forecast))
        return self._labelled(self._correlations.forecast() * np.outer(volatility, volatility))

    def __repr__(self) -> str:
        return f"<DCC: a={self.a:.6g}, b={self.b:.6g}, loglik={self.loglik:.3f}>"

    def _labelled(self, matrix: Floats) -> Any:
        return matrix if self._names is None else pd.DataFrame(matrix, self._names, self._names)
