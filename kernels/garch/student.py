"""The constant of the unit-variance Student t density, and its derivatives."""

import math

from ..compiler.jit import helper


@helper
def log_constant(df: float) -> tuple[float, float, float]:
    """log(Gamma((df + 1) / 2) / Gamma(df / 2) / sqrt(pi (df - 2))), and two derivatives in df."""
    k = df - 2.0
    value = math.lgamma(0.5 * df + 0.5) - math.lgamma(0.5 * df) - 0.5 * math.log(math.pi * k)
    above, below = _polygamma(0.5 * df + 0.5), _polygamma(0.5 * df)
    return value, 0.5 * (above[0] - below[0] - 1 / k), 0.25 * (above[1] - below[1]) + 0.5 / k**2


@helper
def _polygamma(x: float) -> tuple[float, float]:
    """Digamma and trigamma: the recurrence up to 16, and then the asymptotic series."""
    first = second = 0.0
    while x < 16.0:
        first -= 1.0 / x
        second += 1.0 / (x * x)
        x += 1.0
    r = 1.0 / (x * x)
    first += math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
    second += 1 / x + 0.5 * r + r / x * (1 / 6 - r * (1 / 30 - r * (1 / 42 - r / 30)))
    return first, second
