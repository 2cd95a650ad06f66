"""Implied volatilities, eight quotes at a time.

A fitted inverse of Bachelier's formula gives a first guess, which is also close for Black's. Steps
of Householder's method of the third order on the logarithm of the time value then each quadruple
the number of right digits, so most quotes take one step.
"""

from typing import Final

import numpy as np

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
from .american import may_exercise_early
from .coefficients import GUESS_DENOMINATOR, GUESS_NUMERATOR
from .european import bachelier_time_value, black_distances, black_tails, intrinsic_value
from .functions import DENSITY_AT_ZERO, TINY, bell, exp, polynomial
from .prices import (
    AMERICAN,
    GIVEN,
    NORMAL,
    RATE,
    SIGN,
    STRIKE,
    UNDERLYING,
    YEARS,
    load_dividend,
    log_ratio,
    value_of_terms,
)

# What became of a quote.
SOLVED: Final = 0
NO_TIME_VALUE: Final = 1
TOO_LOW: Final = 2
TOO_HIGH: Final = 3
EXPIRED: Final = 4
MISSING: Final = 5

_ROUNDING: Final = 1e-15  # of the prices whose difference is an intrinsic value
_LEAST_PRICE: Final = 1e-270  # over the strike; `bell` is zero not far below
_LAST_STEP: Final = 2e-4  # a relative step this small leaves an error near its fourth power
_MOST_STEPS: Final = 100
_GREATEST_DEVIATION: Final = 40.0


@helper
def _bachelier_guess(distance: Lanes, time_value: Lanes) -> Lanes:
    one, far_out = splat(1.0), distance / time_value
    spread = log(fma(splat(0.25) * far_out, far_out / (one + far_out), one))
    ratio = polynomial(GUESS_DENOMINATOR, spread) / polynomial(GUESS_NUMERATOR, spread)
    return fma(distance, splat(0.5), time_value) * sqrt(ratio)


@helper
def _householder_step(gap: Lanes, slope: Lanes, second: Lanes, third: Lanes) -> Lanes:
    """The step that closes `gap` in log f, where f' / f, f'' / f' and f''' / f' are given.

    Far from the root the higher terms mislead, so they may only halve or double Newton's step.
    """
    newton = gap / slope
    bend = (second - slope) * newton
    twist = fma(slope, splat(2.0) * slope - splat(3.0) * second, third) * newton * newton
    factor = fma(bend, splat(0.5), splat(1.0)) / fma(twist, splat(1 / 6), splat(1.0) + bend)
    return newton * minimum(maximum(factor, splat(0.5)), splat(2.0))


@helper
def _bachelier_deviation(distance: Lanes, time_value: Lanes) -> Lanes:
    """The guess is good to four digits, so one step is enough."""
    deviation = _bachelier_guess(distance, time_value)
    value, slope = bachelier_time_value(distance, deviation)
    inverse = splat(1.0) / deviation
    second = distance * inverse * distance * inverse * inverse
    third = second * (second - splat(3.0) * inverse)
    return deviation + _householder_step(log(time_value / value), slope / value, second, third)


@helper
def _black_deviation(distance: Lanes, share: Lanes, wanted: Lanes) -> Lanes:
    """Solve for a time value of `share` x min(forward, strike) at |log(forward / strike)|.

    Above a half, the logarithm is that of what the share lacks of one, which is nearer to a line.
    """
    zero, half, one = splat(0.0), splat(0.5), splat(1.0)
    deviation = _bachelier_guess(distance, share * exp(splat(-0.5) * distance))
    square = minimum(deviation * deviation, splat(9.0))
    deviation = deviation * fma(fma(square, splat(7 / 1920), splat(1 / 24)), square, one)
    side = where_below(share, half, one, splat(-1.0))
    target = where_below(share, half, share, one - share)
    active = where_below(deviation, splat(1e-9), zero, wanted)  # there the guess beats the formula
    for _ in range(_MOST_STEPS):
        near, far = black_distances(distance, deviation)
        whole = where_below(near * side, zero, one, where_zero(near, half - half * side, zero))
        value = maximum(fma(side, black_tails(near, far), whole), splat(TINY))
        slope = side * maximum(bell(near) * splat(DENSITY_AT_ZERO), splat(TINY)) / value
        inverse = one / deviation
        second, middle = near * far * inverse, half * (near + far) * inverse
        third = fma(second, second, fma(splat(-3.0) * middle, middle, splat(-0.25)))
        step = _householder_step(log(target / value), slope, second, third)
        step = minimum(maximum(step, splat(-0.5) * deviation), deviation)
        deviation = where_zero(active, deviation, deviation + step)
        active = where_below(
            absolute(step), splat(_LAST_STEP) * minimum(deviation, one), zero, active
        )
        if not below(zero, active):
            break
    return deviation


@helper
def _american_deviation(
    terms: Matrix, i: int, quote: Lanes, start: Lanes, least: Lanes, wanted: Lanes
) -> Lanes:
    """The secant method from `start`, with bisection where it would leave the bracket or stalls.

    `least` is the price without any deviation.
    """
    zero = splat(0.0)
    low, high = zero, splat(_GREATEST_DEVIATION)
    deviation, last, last_gap, active = start, zero, least - quote, wanted
    for attempt in range(_MOST_STEPS):
        gap = value_of_terms(terms, i, deviation) - quote
        low = where_below(gap, zero, deviation, low)
        high = where_below(gap, zero, high, deviation)
        step = where_zero(gap, zero, gap * (deviation - last) / (last_gap - gap))
        error = minimum(absolute(step), high - low)
        active = where_below(error, splat(1e-12) * deviation, zero, active)
        if not below(zero, active):
            break
        secant = deviation + step
        inside = minimum(secant - low, high - secant) if attempt < 10 or attempt % 2 else zero
        following = where_below(zero, inside, secant, splat(0.5) * (low + high))
        last, last_gap = deviation, gap
        deviation = where_zero(active, deviation, following)
    return deviation


@helper
def _status(quote: Lanes, least: Lanes, most: Lanes, size: Lanes, years: Lanes) -> Lanes:
    """Compare a quote with the prices at no volatility and at any. `size` scales the rounding."""
    zero = splat(0.0)
    slack = size * where_zero(least, splat(_LEAST_PRICE), splat(_ROUNDING))
    status = where_below(quote, most, splat(SOLVED), splat(TOO_HIGH))
    status = where_below(least + slack, quote, status, splat(NO_TIME_VALUE))
    status = where_below(quote, least - slack, splat(TOO_LOW), status)
    status = where_below(zero, years, status, splat(EXPIRED))
    return where_below(absolute(quote), splat(np.inf), status, splat(MISSING))


@helper
def _store_result(out: OutMatrix, i: int, volatility: Lanes, status: Lanes) -> None:
    unsolved = where_zero(status - splat(NO_TIME_VALUE), splat(0.0), splat(np.nan))
    store(out, (0, i), where_zero(status, volatility, unsolved))
    store(out, (1, i), status)


@kernel
def implied_volatilities(terms: Matrix, count: int, out: OutMatrix) -> None:
    """Fill row 0 of `out` with volatilities and row 1 with statuses, without early exercise.

    `terms` is laid out as in prices.py. The volatility is NaN where there is none.
    """
    zero, one = splat(0.0), splat(1.0)
    for i in range(0, count, LANES):
        sign, strike = load(terms, (SIGN, i)), load(terms, (STRIKE, i))
        underlying, normal = load(terms, (UNDERLYING, i)), load(terms, (NORMAL, i))
        years, rate, quote = (
            load(terms, (YEARS, i)),
            load(terms, (RATE, i)),
            load(terms, (GIVEN, i)),
        )
        forward = underlying * exp(rate * years - load_dividend(terms, i) * years)
        discount, smaller = exp(zero - rate * years), minimum(forward, strike)
        european = discount * intrinsic_value(sign, forward, strike)
        exercised = load(terms, (AMERICAN, i)) * intrinsic_value(sign, underlying, strike)
        most = where_zero(normal, fma(discount, smaller, european), splat(np.inf))
        size = discount * maximum(absolute(forward), absolute(strike))
        status = _status(quote, maximum(european, exercised), most, size, years)
        time_value = where_zero(status, (quote - european) / discount, one)

        share = minimum(where_zero(status, time_value / smaller, splat(0.1)), splat(1 - 2e-16))
        wanted = where_zero(status, one - normal, zero)
        deviation = _black_deviation(absolute(log_ratio(forward, strike)), share, wanted)
        if below(zero, normal):
            found = _bachelier_deviation(absolute(forward - strike), time_value)
            deviation = where_zero(normal, deviation, found)
        _store_result(out, i, deviation / sqrt(years), status)


@kernel
def correct_for_early_exercise(terms: Matrix, count: int, out: OutMatrix) -> None:
    """Replace the results of `implied_volatilities` where early exercise is worth something."""
    zero = splat(0.0)
    for i in range(0, count, LANES):
        years, quote = load(terms, (YEARS, i)), load(terms, (GIVEN, i))
        interest, payout = load(terms, (RATE, i)) * years, load_dividend(terms, i) * years
        early = load(terms, (AMERICAN, i)) * may_exercise_early(
            load(terms, (SIGN, i)), interest, payout
        )
        early = where_zero(load(terms, (NORMAL, i)), early, zero)
        if not below(zero, early):
            continue
        least = most = zero
        for bound in (0.0, _GREATEST_DEVIATION):  # a loop, so that the formula is compiled once
            least, most = most, value_of_terms(terms, i, splat(bound))
        size = maximum(load(terms, (UNDERLYING, i)), load(terms, (STRIKE, i)))
        status = _status(quote, least, most, size, years)
        volatility, before = load(out, (0, i)), load(out, (1, i))
        start = where_zero(before, volatility * sqrt(years), splat(1.0))
        wanted = where_zero(status, early, zero)
        found = _american_deviation(terms, i, quote, start, least, wanted) / sqrt(years)
        _store_result(
            out, i, where_zero(early, volatility, found), where_zero(early, before, status)
        )
