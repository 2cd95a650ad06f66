"""Every public name. `fastfhs` imports this module when one of them is first used."""

from . import options, plot, simulate, stats
from ._backtest import Backtest, MarginBacktest, backtest
from ._backtest.comparison import Comparison, compare
from ._base.errors import ConvergenceWarning, DataWarning, InputError
from ._contracts.curves import contract_prices
from ._data.prices import to_returns
from ._estimate.garch import DCCResult, GARCHResult, fit_dcc, fit_garch
from ._estimate.linalg import JointDiagonalization, covariance, joint_diagonalize, oss
from ._estimate.volatility.ewma import EWMA
from ._estimate.volatility.garch import GARCH
from ._io import read_contracts, read_positions, read_prices
from ._margin import MarginPolicy, margin
from ._market.exposures import to_exposures
from ._market.greeks import DeltaGammaVega
from ._models import (
    DFM,
    FHS,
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
from ._risk import Explanation, Fit, Risk, tail_risk
from ._runtime.warmup import warmup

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
    "contract_prices",
    "covariance",
    "fit_dcc",
    "fit_garch",
    "joint_diagonalize",
    "margin",
    "options",
    "oss",
    "plot",
    "read_contracts",
    "read_positions",
    "read_prices",
    "simulate",
    "stats",
    "tail_risk",
    "to_exposures",
    "to_returns",
    "warmup",
]
