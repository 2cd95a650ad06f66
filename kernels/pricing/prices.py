"""Prices and European greeks of options that each have their own terms.

`terms` has a column for each option, in whole vectors, and the rows that are named below.
"""

from typing import Final

from ..arrays.logs import log
from ..compiler.jit import Matrix, OutMatrix, helper, kernel
from ..compiler.simd import (
    LANES,
    Lanes,
    absolute,
    below,
    fma,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where_below,
    where_zero,
)
from .american import early_exercise_premium, may_exercise_early
from .european import bachelier_time_value, black_at, black_distances, intrinsic_value
from .functions import DENSITY_AT_ZERO, TINY, bell, exp, normal_cdf

SIGN: Final = 0  # 1 for a call and -1 for a put
UNDERLYING: Final = 1
STRIKE: Final = 2
YEARS: Final = 3
RATE: Final = 4
DIVIDEND: Final = 5
FUTURE: Final = 6  # this and the next two are 1 or 0
AMERICAN: Final = 7
NORMAL: Final = 8
GIVEN: Final = 9  # the volatility, or the price when the volatility is sought
TERMS: Final = 10


@helper
def log_ratio(underlying: Lanes, strike: Lanes) -> Lanes:
    return log(maximum(underlying / strike, splat(TINY)))


@helper
def load_dividend(terms: Matrix, i: int) -> Lanes:
    """A future costs nothing to carry, like a stock whose dividend equals the rate."""
    return where_zero(load(terms, (FUTURE, i)), load(terms, (DIVIDEND, i)), load(terms, (RATE, i)))


@helper
def option_value(
    sign: Lanes,
    underlying: Lanes,
    strike: Lanes,
    deviation: Lanes,
    interest: Lanes,
    payout: Lanes,
    american: Lanes,
    normal: Lanes,
) -> Lanes:
    """The price under each lane's own model. A model that no lane uses is skipped."""
    zero = splat(0.0)
    forward = underlying * exp(interest - payout)
    log_moneyness = log_ratio(underlying, strike)
    near, far = black_distances(log_moneyness + (interest - payout), deviation)
    value = black_at(sign, forward, strike, near, far)
    if below(zero, normal):
        time_value, _ = bachelier_time_value(absolute(forward - strike), deviation)
        value = where_zero(normal, value, intrinsic_value(sign, forward, strike) + time_value)
    value = value * exp(zero - interest)
    if below(zero, american):
        wanted = where_zero(normal, american * may_exercise_early(sign, interest, payout), zero)
        if below(zero, wanted):
            premium = early_exercise_premium(
                sign, log_moneyness, deviation, interest, payout, wanted
            )
            value = fma(premium, strike, value)
        value = maximum(value, american * intrinsic_value(sign, underlying, strike))
    return value


@helper
def value_of_terms(terms: Matrix, i: int, deviation: Lanes) -> Lanes:
    years = load(terms, (YEARS, i))
    return option_value(
        load(terms, (SIGN, i)),
        load(terms, (UNDERLYING, i)),
        load(terms, (STRIKE, i)),
        deviation,
        load(terms, (RATE, i)) * years,
        load_dividend(terms, i) * years,
        load(terms, (AMERICAN, i)),
        load(terms, (NORMAL, i)),
    )


@kernel
def option_prices(terms: Matrix, count: int, out: OutMatrix) -> None:
    """Fill row 0 of `out` with the prices of the first `count` options, eight at a time."""
    for i in range(0, count, LANES):
        deviation = load(terms, (GIVEN, i)) * sqrt(load(terms, (YEARS, i)))
        store(out, (0, i), value_of_terms(terms, i, deviation))


@kernel
def european_greeks(terms: Matrix, count: int, out: OutMatrix) -> None:
    """Fill the rows of `out` with price, delta, gamma, vega, theta and rho, ignoring the style.

    Both models are differentiated by the forward and by the deviation, and the chain rule does the
    rest. Without any deviation gamma is zero, and delta at the money is a half.
    """
    zero, one = splat(0.0), splat(1.0)
    for i in range(0, count, LANES):
        sign, strike = load(terms, (SIGN, i)), load(terms, (STRIKE, i))
        underlying, normal = load(terms, (UNDERLYING, i)), load(terms, (NORMAL, i))
        years, volatility = load(terms, (YEARS, i)), load(terms, (GIVEN, i))
        rate, root = load(terms, (RATE, i)), sqrt(years)
        carry, deviation = rate - load_dividend(terms, i), volatility * root
        growth, discount = exp(carry * years), exp(zero - rate * years)
        forward, divisor = underlying * growth, maximum(deviation, splat(TINY))

        black_d1 = fma(deviation, splat(0.5), log_ratio(forward, strike) / divisor)
        d1 = where_zero(normal, black_d1, (forward - strike) / divisor)
        d1 = where_zero(forward - strike, where_zero(normal, splat(0.5) * deviation, zero), d1)
        d1 = minimum(maximum(d1, splat(-1e6)), splat(1e6))
        height, scale = bell(d1), where_zero(normal, forward, one)
        density = discount * height * splat(DENSITY_AT_ZERO)
        by_forward = discount * sign * normal_cdf(sign * d1, height)
        by_deviation = density * scale
        curvature = where_zero(deviation, zero, density / (scale * divisor))

        interest = rate * years
        payout = load_dividend(terms, i) * years
        price = option_value(sign, underlying, strike, deviation, interest, payout, zero, normal)
        decay = where_below(zero, years, by_deviation * volatility / (splat(2.0) * root), zero)
        financed = where_zero(load(terms, (FUTURE, i)), by_forward * forward, zero)
        store(out, (0, i), price)
        store(out, (1, i), by_forward * growth)
        store(out, (2, i), curvature * growth * growth)
        store(out, (3, i), by_deviation * root)
        store(out, (4, i), rate * price - carry * forward * by_forward - decay)
        store(out, (5, i), years * (financed - price))
