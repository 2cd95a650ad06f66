"""Monte Carlo VaR from a factor model."""

from .model import FactorMonteCarlo

__all__ = ["FactorMonteCarlo"]
