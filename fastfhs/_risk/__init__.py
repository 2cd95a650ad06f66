"""From scenarios and positions to VaR and ES."""

from .fit import Fit
from .matrix import tail_risk
from .result import Risk

__all__ = ["Fit", "Risk", "tail_risk"]
