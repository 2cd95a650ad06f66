"""The models, one a file. Each turns a window of returns into a Fit, and does nothing else."""

from .base import Model
from .ewma import EWMA
from .fhs import FHS
from .hs import HS
from .pca_fhs import PCAFHS
from .portfolio_fhs import PortfolioFHS

__all__ = ["EWMA", "FHS", "HS", "PCAFHS", "Model", "PortfolioFHS"]
