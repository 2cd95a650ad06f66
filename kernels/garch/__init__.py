"""Kernels that fit GARCH and DCC models by maximum likelihood."""
