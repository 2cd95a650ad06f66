"""Value-at-Risk, expected shortfall and margin by filtered historical simulation."""

from . import simulate, stats
from ._backtest import Backtest, backtest
from ._errors import ConvergenceWarning, DataWarning, InputError
from ._garch import DCCResult, GARCHResult, fit_dcc, fit_garch
from ._io import read_positions, read_prices
from ._linalg import JointDiagonalization, covariance, joint_diagonalize, oss
from ._models import (
    DFM,
    EWMA,
    FHS,
    GARCH,
    HS,
    PCAFHS,
    SDFHS,
    CholeskyFHS,
    Model,
    PortfolioFHS,
    Winsorized,
)
from ._prices import to_returns
from ._risk import Fit, Risk, tail_risk

__version__ = "0.1.0"

__all__ = [
    "DFM",
    "EWMA",
    "FHS",
    "GARCH",
    "HS",
    "PCAFHS",
    "SDFHS",
    "Backtest",
    "CholeskyFHS",
    "ConvergenceWarning",
    "DCCResult",
    "DataWarning",
    "Fit",
    "GARCHResult",
    "InputError",
    "JointDiagonalization",
    "Model",
    "PortfolioFHS",
    "Risk",
    "Winsorized",
    "backtest",
    "covariance",
    "fit_dcc",
    "fit_garch",
    "joint_diagonalize",
    "oss",
    "read_positions",
    "read_prices",
    "simulate",
    "stats",
    "tail_risk",
    "to_returns",
]
