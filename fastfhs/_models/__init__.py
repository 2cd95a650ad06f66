"""The models, one a file. Each turns a window of returns into a Fit, and does nothing else."""

from .base import Model
from .cholesky_fhs import CholeskyFHS
from .ewma import EWMA
from .fhs import FHS
from .hs import HS
from .pca_fhs import PCAFHS
from .portfolio_fhs import PortfolioFHS
from .sd_fhs import SDFHS

__all__ = ["EWMA", "FHS", "HS", "PCAFHS", "SDFHS", "CholeskyFHS", "Model", "PortfolioFHS"]
