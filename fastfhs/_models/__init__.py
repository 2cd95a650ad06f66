"""The models, one a file or folder. Each only turns a window of returns into a Fit."""

from .base import Model
from .cholesky_fhs import CholeskyFHS
from .dfm import DFM
from .fhs import FHS
from .hs import HS
from .monte_carlo import FactorMonteCarlo
from .parametric import Parametric
from .pca_fhs import PCAFHS
from .portfolio_fhs import PortfolioFHS
from .sd_fhs import SDFHS
from .winsorized import Winsorized

__all__ = [
    "DFM",
    "FHS",
    "HS",
    "PCAFHS",
    "SDFHS",
    "CholeskyFHS",
    "FactorMonteCarlo",
    "Model",
    "Parametric",
    "PortfolioFHS",
    "Winsorized",
]
