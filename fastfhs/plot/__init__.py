"""Plots of fits and of markets. They need the extra `plot`.

Each draws on `ax`, or on a new figure, and returns the Axes. Backtests and comparisons have a
`plot` method of their own.
"""

from ._fits import explained_variance, loadings, scenarios
from ._markets import average_correlation, explained_variance_over_time, oss

__all__ = [
    "average_correlation",
    "explained_variance",
    "explained_variance_over_time",
    "loadings",
    "oss",
    "scenarios",
]
