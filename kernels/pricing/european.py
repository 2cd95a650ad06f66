"""Black's and Bachelier's formulas, as the intrinsic value of the forward plus a time value.

A `deviation` is volatility x sqrt(years), and `sign` is 1 for a call and -1 for a put. A call and a
put have the same time value, which is the price of whichever is out of the money. Computing that
one keeps the digits of a price far from the money.
"""

from ..compiler.jit import helper
from ..compiler.simd import Lanes, absolute, fma, maximum, minimum, splat, where_below
from .functions import DENSITY_AT_ZERO, TINY, bell, tail_fraction


@helper
def intrinsic_value(sign: Lanes, underlying: Lanes, strike: Lanes) -> Lanes:
    return maximum(sign * (underlying - strike), splat(0.0))


@helper
def black_tails(near: Lanes, far: Lanes) -> Lanes:
    """Black's time value over min(forward, strike), less one where `near` is below zero.

    With x = |log(forward / strike)| and the deviation w, `near` is x / w - w / 2 and `far` is
    x / w + w / 2. The time value is min N(-near) - max N(-far), and min bell(near) equals
    max bell(far), so one exponential and one division serve both terms.
    """
    near_above, near_below = tail_fraction(absolute(near))
    far_above, far_below = tail_fraction(far)
    near_above = where_below(near, splat(0.0), splat(0.0) - near_above, near_above)
    tails: Lanes = (near_above * far_below - far_above * near_below) / (near_below * far_below)
    return bell(near) * tails


@helper
def black_distances(log_moneyness: Lanes, deviation: Lanes) -> tuple[Lanes, Lanes]:
    """The `near` and `far` of `black_tails`. Without deviation both are huge, at the money too."""
    middle = (absolute(log_moneyness) + splat(1e-200)) / maximum(deviation, splat(TINY))
    return fma(deviation, splat(-0.5), middle), fma(deviation, splat(0.5), middle)


@helper
def black_at(sign: Lanes, forward: Lanes, strike: Lanes, near: Lanes, far: Lanes) -> Lanes:
    """The undiscounted price. A forward at or below zero has no time value."""
    share = black_tails(near, far) + where_below(near, splat(0.0), splat(1.0), splat(0.0))
    smaller = maximum(minimum(forward, strike), splat(0.0))
    return fma(smaller, maximum(share, splat(0.0)), intrinsic_value(sign, forward, strike))


@helper
def bachelier_time_value(distance: Lanes, deviation: Lanes) -> tuple[Lanes, Lanes]:
    """Undiscounted, at `distance` = |forward - strike|; and its derivative by the deviation."""
    z = minimum(distance / maximum(deviation, splat(TINY)), splat(1e6))
    above, below = tail_fraction(z)
    height = bell(z)
    value = deviation * height * (splat(DENSITY_AT_ZERO) - z * above / below)
    return maximum(value, splat(0.0)), height * splat(DENSITY_AT_ZERO)
