"""Filtered historical simulation."""

from dataclasses import dataclass

from .._base.public import public
from .._data.returns import Returns
from .._estimate.volatility.base import Volatility, check_volatility
from .._estimate.volatility.ewma import EWMA
from .._risk.fit import Fit, ScenarioFit
from .base import Model, fallbacks


@public
@dataclass(frozen=True)
class FHS(Model):
    """Filtered historical simulation: each risk factor is rescaled to its own current volatility.

    Correlations stay at their average over the window, so VaR lags when they change.
    """

    volatility: Volatility = EWMA()

    def __post_init__(self) -> None:
        check_volatility(self.volatility)

    def _fit(self, window: Returns, threads: int) -> Fit:
        own = self.volatility._filter_window(window, threads)
        return ScenarioFit(
            _axes=window.axes,
            _matrix=own.values,
            _dynamics=own.dynamics,
            _fallbacks=fallbacks(window, own),
        )
