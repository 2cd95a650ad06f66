"""Kernels that find each portfolio's worst scenarios without its whole P&L in float64.

A screen computes every scenario's P&L in few digits, as a 16-bit key, with a proven bound on the
error. Scenarios that the bound rules out of the tail are dropped, and the others are shortlisted
and computed again in float64. So a screen changes how long a figure takes, and never the figure.
"""
