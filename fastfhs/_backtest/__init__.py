"""Rolling a model over dates."""

from .result import Backtest
from .run import backtest

__all__ = ["Backtest", "backtest"]
