import numpy as np


def suspects(x, simple=True):
    """Mark the moves of one column above 12 times the 90th percentile of its non-zero moves."""
    moves = np.abs(np.log1p(x) if simple and x.min() > -1 else x)
    if not moves.any():
        return np.zeros(len(x), bool)
    return moves > 12 * np.percentile(moves[moves > 0], 90)


def filtered(x, left_out, decay=0.94, floor=0.1, reversion=0.0):
    """The EWMA filter of one column, with the marked days left out of its root mean square."""
    mean_square = np.mean(x[~left_out] ** 2)
    variances = [np.mean(x[:60] ** 2)]
    for move in x:
        latest = (1 - decay - reversion) * move**2
        variances.append(decay * variances[-1] + latest + reversion * mean_square)
    volatility = np.maximum(np.sqrt(variances), floor * np.sqrt(mean_square))
    return x * volatility[-1] / volatility[:-1]
