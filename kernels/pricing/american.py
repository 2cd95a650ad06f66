"""The premium for early exercise, after Barone-Adesi and Whaley (1987).

Prices are in units of the strike. `interest` is rate x years and `payout` is dividend x years. With
S the underlying, the premium is (exercise value - European price at S*) (S / S*)^power until S
reaches the critical price S*, which solves

    S* (1 - 1 / power) A = B,  A = 1 - exp(-payout) N(sign d1),  B = 1 - exp(-interest) N(sign d2).

That S* also maximises the premium, so an error in it changes the price only in the second order.
"""

from typing import Final

from ..arrays.logs import log
from ..compiler.jit import helper
from ..compiler.simd import (
    Lanes,
    absolute,
    below,
    fma,
    maximum,
    minimum,
    splat,
    sqrt,
    where_below,
    where_zero,
)
from .functions import DENSITY_AT_ZERO, bell, exp, normal_cdf

_LEAST_DEVIATION: Final = 1e-6
_TOLERANCE: Final = 1e-6  # of the last step in log S*, in deviations
_WIDEST: Final = 1e15  # S* is sought within this factor of the strike
_MOST_STEPS: Final = 100


@helper
def may_exercise_early(sign: Lanes, interest: Lanes, payout: Lanes) -> Lanes:
    """One where there is a single critical price, and zero elsewhere.

    Exercising a call earns the dividend and forgoes the interest, and a put does the opposite.
    """
    zero, one = splat(0.0), splat(1.0)
    earned = where_below(sign, zero, interest, payout)
    forgone = where_below(sign, zero, payout, interest)
    return where_below(zero, where_zero(earned, zero - forgone, earned), one, zero)


@helper
def _power(sign: Lanes, deviation: Lanes, interest: Lanes, payout: Lanes, discount: Lanes) -> Lanes:
    """The paper's q2 for a call and q1 for a put, in whichever form does not cancel."""
    one, variance = splat(1.0), deviation * deviation
    annuity = interest / (one - discount)
    twice = splat(2.0) * where_below(absolute(interest), splat(1e-8), one, annuity)
    drift = fma(variance, splat(-0.5), interest - payout)
    root = sign * sqrt(fma(drift, drift, twice * variance))
    return where_below(splat(0.0), sign * drift, twice / (drift + root), (root - drift) / variance)


@helper
def _first_guess(sign: Lanes, deviation: Lanes, carry: Lanes, power: Lanes) -> Lanes:
    """The paper's blend of the strike and a distant limit, kept on the right side of the strike."""
    one = splat(1.0)
    gap = one / (maximum(absolute(power - one), splat(1e-9)))
    reach = maximum(fma(sign, carry, splat(2.0) * deviation), deviation)
    return fma(sign * gap, one - exp(splat(0.0) - reach / gap), one)


@helper
def early_exercise_premium(
    sign: Lanes,
    log_moneyness: Lanes,
    deviation: Lanes,
    interest: Lanes,
    payout: Lanes,
    wanted: Lanes,
) -> Lanes:
    """The premium over the strike, at log(S / strike), in the lanes where `wanted` is one.

    It is zero beyond S*, where the caller's floor at the exercise value gives the price. Halley's
    method finds S*, and bisects where a step would leave the bracket. A lane that has converged
    stands still, so that its result does not depend on its neighbours.
    """
    zero, one = splat(0.0), splat(1.0)
    deviation = maximum(deviation, splat(_LEAST_DEVIATION))
    kept, discount = exp(zero - payout), exp(zero - interest)
    growth, power = kept / discount, _power(sign, deviation, interest, payout, discount)
    inverse_power, inverse_deviation = one / power, one / deviation
    drift = fma(splat(0.5) * deviation, deviation, interest - payout)
    low = where_below(sign, zero, splat(1 / _WIDEST), one)
    high = where_below(sign, zero, one, splat(_WIDEST))
    critical = minimum(maximum(_first_guess(sign, deviation, interest - payout, power), low), high)
    active, log_critical, gain = wanted, zero, zero
    for _ in range(_MOST_STEPS):
        log_critical = log(critical)
        d1 = (log_critical + drift) * inverse_deviation
        height = bell(d1)
        a = fma(kept, normal_cdf(zero - sign * d1, height), one - kept)
        beyond = normal_cdf(sign * (deviation - d1), height * critical * growth)
        b = fma(discount, beyond, one - discount)
        gain = sign * (critical * a - b)
        excess = critical * a * (one - inverse_power) - b
        density = kept * height * splat(DENSITY_AT_ZERO) * inverse_deviation
        slope = fma(a, one - inverse_power, sign * inverse_power * density)
        bend = sign * density * fma(inverse_power * d1, inverse_deviation, one - inverse_power)
        # Halley's correction to the slope, which may at most halve or double it.
        square = slope * slope * critical
        corrected = fma(splat(0.5) * excess, bend, square)
        corrected = minimum(maximum(corrected, splat(0.5) * square), splat(2.0) * square)
        step = where_below(
            splat(1e-100), slope, excess * slope * critical / corrected, excess * splat(1e100)
        )
        low = where_below(excess, zero, critical, low)
        high = where_below(excess, zero, high, critical)
        error = minimum(absolute(step), high - low)
        active = where_below(error, splat(_TOLERANCE) * deviation * critical, zero, active)
        if not below(zero, active):
            break
        halley = critical - step
        inside = minimum(halley - low, high - halley)
        following = where_below(zero, inside, halley, sqrt(low * high))
        critical = where_zero(active, critical, following)
    decay = power * (log_moneyness - log_critical)
    premium = where_below(decay, zero, maximum(gain, zero) * exp(decay), zero)
    return where_zero(wanted, zero, premium)
