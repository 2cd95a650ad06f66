"""Kernels for covariances, principal components and joint diagonalisation."""
