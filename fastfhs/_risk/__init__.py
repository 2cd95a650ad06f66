"""From scenarios and positions to VaR and ES."""

from .explain import Explanation
from .fit import Fit
from .result import Risk
from .tail_risk import tail_risk

__all__ = ["Explanation", "Fit", "Risk", "tail_risk"]
