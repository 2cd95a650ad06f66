"""Normal and Student t VaR in closed form."""

from .model import Parametric

__all__ = ["Parametric"]
