"""Kernels that make scenarios: random draws, and moves over several days."""
