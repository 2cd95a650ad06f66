"""Kernels that sum over the positions of each portfolio."""
