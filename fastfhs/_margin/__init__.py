"""From VaR and ES to a clearing house's margin."""

from .policy import MarginPolicy
from .run import margin

__all__ = ["MarginPolicy", "margin"]
