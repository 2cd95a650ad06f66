"""Kernels that find the worst losses and other order statistics."""
