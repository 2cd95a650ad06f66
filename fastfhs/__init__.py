"""Value-at-Risk, expected shortfall and margin by filtered historical simulation."""

from . import simulate, stats
from ._backtest import Backtest, backtest
from ._errors import ConvergenceWarning, DataWarning, InputError
from ._io import read_positions, read_prices
from ._linalg import JointDiagonalization, covariance, joint_diagonalize, oss
from ._models import EWMA, FHS, HS, PCAFHS, SDFHS, CholeskyFHS, Model, PortfolioFHS
from ._prices import to_returns
from ._risk import Fit, Risk, tail_risk

__version__ = "0.1.0"

__all__ = [
    "EWMA",
    "FHS",
    "HS",
    "PCAFHS",
    "SDFHS",
    "Backtest",
    "CholeskyFHS",
    "ConvergenceWarning",
    "DataWarning",
    "Fit",
    "InputError",
    "JointDiagonalization",
    "Model",
    "PortfolioFHS",
    "Risk",
    "backtest",
    "covariance",
    "joint_diagonalize",
    "oss",
    "read_positions",
    "read_prices",
    "simulate",
    "stats",
    "tail_risk",
    "to_returns",
]
