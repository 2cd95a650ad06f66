"""The add-on charges, on portfolios x instruments of values."""

import numpy as np


def gross_floor(values, rate, margin):
    long, short = np.maximum(values, 0).sum(axis=1), np.maximum(-values, 0).sum(axis=1)
    return np.maximum(rate * np.maximum(long, short) - margin, 0)


def concentration(values, groups, betas, thresholds, rates):
    """`groups` has a number for each column, by which `thresholds` and `rates` go."""
    return sum(
        rates[g]
        * np.maximum(np.abs((values * betas)[:, groups == g].sum(axis=1)) - thresholds[g], 0)
        for g in set(groups)
    )
