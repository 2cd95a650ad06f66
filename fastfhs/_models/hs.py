"""Historical simulation."""

from dataclasses import dataclass

from .._base.arguments import fraction
from .._base.public import public
from .._data.returns import as_window
from .._estimate.linalg.components import decay_weights
from .._kernels.compiler.jit import Floats
from .._runtime.threads import thread_count
from .base import Model, self_checking
from .scenarios import Scenarios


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

    @self_checking
    def scenarios(self, returns: Floats) -> Scenarios:
        weights = None if self.age_decay is None else decay_weights(self.age_decay, len(returns))
        return Scenarios(as_window(returns).checked_copy(thread_count(None)), weights)
