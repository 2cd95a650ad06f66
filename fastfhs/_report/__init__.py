"""Plots, comparisons and the HTML report. The libraries of the extra `plot` load on first use."""
