"""Value-at-Risk, expected shortfall and margin by filtered historical simulation."""

from . import plot, simulate, stats
from ._backtest import Backtest, MarginBacktest, backtest
from ._errors import ConvergenceWarning, DataWarning, InputError
from ._exposures import to_exposures
from ._garch import DCCResult, GARCHResult, fit_dcc, fit_garch
from ._greeks import DeltaGammaVega
from ._io import read_positions, read_prices
from ._linalg import JointDiagonalization, covariance, joint_diagonalize, oss
from ._margin import MarginPolicy, margin
from ._models import (
    DFM,
    EWMA,
    FHS,
    GARCH,
    HS,
    PCAFHS,
    SDFHS,
    CholeskyFHS,
    FactorMonteCarlo,
    Model,
    Parametric,
    PortfolioFHS,
    Winsorized,
)
from ._prices import to_returns
from ._report.comparison import Comparison, compare
from ._risk import Explanation, Fit, Risk, tail_risk
from ._warmup import warmup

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
    "Comparison",
    "ConvergenceWarning",
    "DCCResult",
    "DataWarning",
    "DeltaGammaVega",
    "Explanation",
    "FactorMonteCarlo",
    "Fit",
    "GARCHResult",
    "InputError",
    "JointDiagonalization",
    "MarginBacktest",
    "MarginPolicy",
    "Model",
    "Parametric",
    "PortfolioFHS",
    "Risk",
    "Winsorized",
    "backtest",
    "compare",
    "covariance",
    "fit_dcc",
    "fit_garch",
    "joint_diagonalize",
    "margin",
    "oss",
    "plot",
    "read_positions",
    "read_prices",
    "simulate",
    "stats",
    "tail_risk",
    "to_exposures",
    "to_returns",
    "warmup",
]
