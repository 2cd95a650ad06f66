"""The volatilities of fitted GARCH models."""

import numpy as np

from ..compiler.jit import Matrix, OutMatrix, OutVector, kernel
from ..filters.dynamics import ALPHA, BETA, GAMMA, LEAST, OMEGA, VARIANCE


@kernel
def garch_volatilities(
    shocks: Matrix, dynamics: OutMatrix, out: OutMatrix, lowest: OutVector
) -> None:
    """Fill `out` with each day's volatility, and `lowest` with the least variance up to T + 1.

    `shocks` and `out` are series x days. The VARIANCE of `dynamics` goes in as the value before
    the sample, and comes out as the next day's. Only one multiply-add a day is serial.
    """
    for row in range(len(shocks)):
        terms, path = dynamics[row], out[row]
        omega, alpha, gamma, beta = terms[OMEGA], terms[ALPHA], terms[GAMMA], terms[BETA]
        h = least = omega + (alpha + 0.5 * gamma + beta) * terms[VARIANCE]
        for day, e in enumerate(shocks[row]):
            path[day] = h
            h = (omega + (alpha + gamma * (e < 0.0)) * e * e) + beta * h
            least = min(least, h)
        for day in range(len(path)):
            path[day] = np.sqrt(path[day])
        terms[VARIANCE], terms[LEAST], lowest[row] = h, 0.0, least
