"""The layer over Numba: flags, signatures, the cache, and explicit vector operations."""
