"""Rolling a model over dates."""

from .margins import MarginBacktest
from .result import Backtest
from .run import backtest

__all__ = ["Backtest", "MarginBacktest", "backtest"]
