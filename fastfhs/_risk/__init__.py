"""From scenarios and positions to VaR and ES."""

from .explain import Explanation
from .fit import Fit
from .matrix import tail_risk
from .result import Risk

__all__ = ["Explanation", "Fit", "Risk", "tail_risk"]
