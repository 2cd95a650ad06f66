"""Every public name. `fastfhs` imports this module when one of them is first used."""

from . import charges, options, plot, simulate, stats, testing
from ._backtest import Backtest, MarginBacktest, backtest
from ._backtest.comparison import Comparison, compare
from ._base.errors import ClusterError, ConvergenceWarning, DataWarning, InputError
from ._contracts.curves import contract_prices
from ._data.acceptance import accept_moves
from ._data.findings import check_prices
from ._data.prices import to_returns
from ._estimate.garch import DCCResult, GARCHResult, fit_dcc, fit_garch
from ._estimate.linalg import JointDiagonalization, covariance, joint_diagonalize, oss
from ._estimate.volatility.ewma import EWMA
from ._estimate.volatility.garch import GARCH
from ._io import read_contracts, read_positions, read_prices
from ._margin.account import Account
from ._margin.change import margin_change
from ._margin.policy import MarginPolicy
from ._margin.run import margin, snapshot
from ._margin.snapshot import Snapshot, load_snapshot
from ._market.exposures import to_exposures
from ._market.greeks import DeltaGammaVega
from ._market.market import Market
from ._models.base import Model
from ._models.cholesky_fhs import CholeskyFHS
from ._models.dfm import DFM
from ._models.factor_fhs import FactorFHS
from ._models.fhs import FHS
from ._models.hs import HS
from ._models.monte_carlo import FactorMonteCarlo
from ._models.parametric import Parametric
from ._models.pca_fhs import PCAFHS
from ._models.portfolio_fhs import PortfolioFHS
from ._models.scenarios import Scenarios
from ._models.sd_fhs import SDFHS
from ._models.seasonal import Seasonal
from ._models.winsorized import Winsorized
from ._risk.explain import Explanation
from ._risk.fit import Fit
from ._risk.result import Risk
from ._risk.tail_risk import tail_risk
from ._runtime.warmup import warmup

__all__ = [
    "DFM",
    "EWMA",
    "FHS",
    "GARCH",
    "HS",
    "PCAFHS",
    "SDFHS",
    "Account",
    "Backtest",
    "CholeskyFHS",
    "ClusterError",
    "Comparison",
    "ConvergenceWarning",
    "DCCResult",
    "DataWarning",
    "DeltaGammaVega",
    "Explanation",
    "FactorFHS",
    "FactorMonteCarlo",
    "Fit",
    "GARCHResult",
    "InputError",
    "JointDiagonalization",
    "MarginBacktest",
    "MarginPolicy",
    "Market",
    "Model",
    "Parametric",
    "PortfolioFHS",
    "Risk",
    "Scenarios",
    "Seasonal",
    "Snapshot",
    "Winsorized",
    "accept_moves",
    "backtest",
    "charges",
    "check_prices",
    "compare",
    "contract_prices",
    "covariance",
    "fit_dcc",
    "fit_garch",
    "joint_diagonalize",
    "load_snapshot",
    "margin",
    "margin_change",
    "options",
    "oss",
    "plot",
    "read_contracts",
    "read_positions",
    "read_prices",
    "simulate",
    "snapshot",
    "stats",
    "tail_risk",
    "testing",
    "to_exposures",
    "to_returns",
    "warmup",
]
