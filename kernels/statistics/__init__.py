"""Kernels for the statistical tests of a backtest."""
