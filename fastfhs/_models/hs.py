"""Historical simulation."""

from dataclasses import dataclass

from .._base.arguments import fraction
from .._base.public import public
from .._data.returns import Returns
from .._estimate.linalg.components import decay_weights
from .._risk.fit import Fit, ScenarioFit
from .._runtime.arrays import by_column
from .base import Model


@public
@dataclass(frozen=True)
class HS(Model):
    """Historical simulation: the scenarios are the returns themselves.

    With `age_decay` d, day t has a weight proportional to d^(T - t).
    """

    age_decay: float | None = None

    def __post_init__(self) -> None:
        if self.age_decay is not None:
            fraction("age_decay", self.age_decay, one=True)

    def _fit(self, window: Returns, threads: int) -> Fit:
        scenarios = by_column(window.values(threads), threads)
        weights = None if self.age_decay is None else decay_weights(self.age_decay, len(window))
        return ScenarioFit(_axes=window.axes, _matrix=scenarios, _weights=weights)
