"""Covariance estimates and their decompositions: what the factor models are built from."""
