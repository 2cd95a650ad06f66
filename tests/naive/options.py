"""Option prices from the textbook formulas, one option or one array at a time."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr


def european(sign, spot, strike, years, volatility, rate=0.0, dividend=0.0, normal=False):
    """`sign` is 1 for a call and -1 for a put. For a future, the dividend is the rate."""
    forward, deviation = spot * np.exp((rate - dividend) * years), volatility * np.sqrt(years)
    with np.errstate(divide="ignore", invalid="ignore"):
        if normal:
            d = sign * (forward - strike) / deviation
            value = deviation * (d * ndtr(d) + np.exp(-d * d / 2) / np.sqrt(2 * np.pi))
        else:
            d = np.log(forward / strike) / deviation + deviation / 2
            value = sign * (forward * ndtr(sign * d) - strike * ndtr(sign * (d - deviation)))
    intrinsic = np.maximum(sign * (forward - strike), 0)
    return np.exp(-rate * years) * np.where(deviation > 0, value, intrinsic)


@np.vectorize
def american(sign, spot, strike, years, volatility, rate=0.0, dividend=0.0):
    """Barone-Adesi and Whaley, with the critical price found by Brent's method."""

    def held(price):
        return float(european(sign, price, strike, years, volatility, rate, dividend))

    earned, forgone = (dividend, rate) if sign > 0 else (rate, dividend)
    if years == 0 or earned < 0 or (earned == 0 and forgone >= 0):
        return max(held(spot), sign * (spot - strike))
    n, deviation = 2 * (rate - dividend) / volatility**2, volatility * np.sqrt(years)
    m_over_k = 2 * (rate / -np.expm1(-rate * years) if rate else 1 / years) / volatility**2
    power = (1 - n + sign * np.sqrt((n - 1) ** 2 + 4 * m_over_k)) / 2

    def premium(price):
        d = (np.log(price / strike) + (rate - dividend) * years) / deviation + deviation / 2
        return sign * price / power * (1 - np.exp(-dividend * years) * ndtr(sign * d))

    def mismatch(log_ratio):
        price = strike * np.exp(sign * log_ratio)
        return sign * (price - strike) - held(price) - premium(price)

    critical = strike * np.exp(sign * brentq(mismatch, 0, 25, xtol=1e-14))
    if sign * (spot - critical) >= 0:
        return float(sign * (spot - strike))
    return held(spot) + premium(critical) * (spot / critical) ** power
