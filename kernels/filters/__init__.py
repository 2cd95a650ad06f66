"""Kernels that check returns and rescale them to the volatility of the next day."""
