import math
from fractions import Fraction

import numpy as np


def var_es(pnl, level, quantile="floor"):
    """For one row."""
    losses = np.sort(-np.asarray(pnl, float))[::-1]
    m = (1 - Fraction(str(level))) * len(losses)
    whole = math.floor(m)
    if quantile == "floor":
        k = max(1, whole)
        return losses[k - 1], losses[:k].mean()
    var = {
        "ceil": losses[math.ceil(m) - 1],
        "inverse_cdf": losses[whole],
        "linear": np.quantile(losses, level),
    }[quantile]
    return var, (losses[:whole].sum() + float(m - whole) * losses[whole]) / float(m)


def weighted_var_es(pnl, level, weights):
    """For one row, in exact arithmetic."""
    wanted = (1 - Fraction(str(level))) * sum(map(Fraction, weights))
    reached, total = Fraction(0), Fraction(0)
    for value, weight in sorted(zip(pnl, map(Fraction, weights), strict=True)):
        total += min(weight, wanted - reached) * Fraction(-value)
        reached += weight
        if reached >= wanted:
            return -value, float(total / wanted)
    raise AssertionError("the weights never reach the level")


def risk(pnl, level=0.99, quantile="floor"):
    """VaR and ES of each row."""
    return np.array([var_es(row, level, quantile) for row in np.atleast_2d(pnl)]).T
