"""Building blocks that kernels of every job share: copies, vector sums and logarithms."""
