"""The exponential and the normal distribution in lanes, without a branch or a table."""

from typing import Any, Final

import numpy as np
from llvmlite import ir

from ..compiler import emit
from ..compiler.jit import helper
from ..compiler.simd import LANES, Lanes, absolute, fma, maximum, minimum, splat, where_below
from .coefficients import EXP, TAIL_DENOMINATOR, TAIL_NUMERATOR

TINY: Final = 1e-290  # stands in for zero under a logarithm or a division
FAR: Final = 36.0  # deviations, beyond which the normal density counts as zero
DENSITY_AT_ZERO: Final = float(1 / np.sqrt(2 * np.pi))
EVERY_LANE: Final = (1 << LANES) - 1

# Adding this rounds to a whole number k, and leaves k + 1023 in the lowest bits of the sum.
_ROUNDER: Final = 1.5 * 2.0**52 + 1023
# log(2) in two parts. The first is short enough for its product with k to be exact.
_LOG_2_HIGH: Final = 2977044471 / 2.0**32
_LOG_2_LOW: Final = 1.9082149292705877e-10


def _emit_power_of_two(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    integers = ir.VectorType(ir.IntType(64), LANES)
    shifted = builder.shl(builder.bitcast(args[0], integers), ir.Constant(integers, [52] * LANES))
    return builder.bitcast(shifted, args[0].type)


@emit.primitive(emit.lanes, _emit_power_of_two)
def _power_of_two(rounded: Lanes) -> Lanes:
    """2^k, given k + _ROUNDER: its lowest bits are moved into the exponent."""
    return np.asarray((rounded.view(np.int64) << 52).view(np.float64))


@helper
def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """By Horner's rule, with the highest power first."""
    value = splat(coefficients[0])
    for coefficient in coefficients[1:]:
        value = fma(value, x, splat(coefficient))
    return value


@helper
def _exp_in_range(x: Lanes) -> Lanes:
    """2^k exp(r), where x = k log(2) + r."""
    rounded = fma(x, splat(1 / np.log(2.0)), splat(_ROUNDER))
    k = rounded - splat(_ROUNDER)
    rest = fma(k, splat(-_LOG_2_LOW), fma(k, splat(-_LOG_2_HIGH), x))
    return polynomial(EXP, rest) * _power_of_two(rounded)


@helper
def exp(x: Lanes) -> Lanes:
    """To a few roundings. The argument is clipped to the range from -700 to 700."""
    return _exp_in_range(minimum(maximum(x, splat(-700.0)), splat(700.0)))


@helper
def bell(z: Lanes) -> Lanes:
    """exp(-z^2 / 2), and zero beyond FAR so that no later product is slowed by underflow."""
    return where_below(absolute(z), splat(FAR), _exp_in_range(splat(-0.5) * z * z), splat(0.0))


@helper
def tail_fraction(z: Lanes) -> tuple[Lanes, Lanes]:
    """The numerator and denominator of N(-z) / bell(z), for z >= 0. Two can share a division."""
    z = minimum(z, splat(1e6))
    return polynomial(TAIL_NUMERATOR, z), polynomial(TAIL_DENOMINATOR, z)


@helper
def normal_cdf(z: Lanes, bell_at_z: Lanes) -> Lanes:
    numerator, denominator = tail_fraction(absolute(z))
    tail = bell_at_z * numerator / denominator
    return where_below(z, splat(0.0), tail, splat(1.0) - tail)
