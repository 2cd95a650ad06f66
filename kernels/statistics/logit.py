"""The best likelihood of a logit with one slope, and an intercept for each of two groups.

A group is an array that holds the regressor of its misses and then that of its hits, with room
for a further vector. When the data are separated the likelihood has no maximum, but it has a
least upper bound, which is all that a likelihood ratio needs. That bound is found exactly.
"""

import math
from typing import Final

from ..compiler.jit import Floats, helper
from ..compiler.simd import LANES, lane, load, maximum, minimum, splat
from .coverage import deviance
from .logistic import logistic_sums

Group = tuple[Floats, int, int]  # the regressor, the misses and the hits

_TIE: Final = 1e-10  # standardised regressors this close differ by rounding
_GAIN: Final = 1e-10  # the Newton decrement at which to stop
_RIDGE: Final = 1e-12  # keeps the step finite for a group that the slope alone fits
_PASSES: Final = 500


@helper
def best_loglik(first: Group, second: Group) -> tuple[float, bool]:
    """The least upper bound of the log-likelihood, and whether the data are separated.

    It shifts the groups' values.
    """
    # A group of one outcome is fitted perfectly by its own infinite intercept, and drops out.
    separated = _one_outcome(first) or _one_outcome(second)
    first = first if first[1] and first[2] else (first[0], 0, 0)
    second = second if second[1] and second[2] else (second[0], 0, 0)
    rise1, fall1, edge1 = _overlaps(first)
    rise2, fall2, edge2 = _overlaps(second)
    rises, falls = max(rise1, rise2) <= _TIE, max(fall1, fall2) <= _TIE
    if rises or falls:
        # An infinite slope fits all but the ties on the edge. Both hold if the regressor is flat.
        side = 0 if rises else 1
        bound = _ties(first, edge1[side]) + _ties(second, edge2[side])
        return bound, separated or rises != falls
    return _newton(first, second), separated


@helper
def _one_outcome(group: Group) -> bool:
    return (group[1] == 0) != (group[2] == 0)


@helper
def _overlaps(group: Group) -> tuple[float, float, tuple[float, float]]:
    """How far the misses reach above the lowest hit and below the highest; and those two hits."""
    x, misses, hits = group
    low_miss, high_miss = _range(x[:misses])
    low_hit, high_hit = _range(x[misses : misses + hits])
    return high_miss - low_hit, high_hit - low_miss, (low_hit, high_hit)


@helper
def _range(x: Floats) -> tuple[float, float]:
    low, high, whole = math.inf, -math.inf, len(x) // LANES * LANES
    lows, highs = splat(low), splat(high)
    for i in range(0, whole, LANES):
        lows, highs = minimum(lows, load(x, i)), maximum(highs, load(x, i))
    for i in range(LANES if whole else 0):
        low, high = min(low, lane(lows, i)), max(high, lane(highs, i))
    for value in x[whole:]:
        low, high = min(low, value), max(high, value)
    return low, high


@helper
def _ties(group: Group, edge: float) -> float:
    """The log-likelihood of the observations at `edge`, given a rate of their own."""
    x, misses, hits = group
    tied_misses = tied_hits = 0
    for i in range(misses):
        tied_misses += abs(x[i] - edge) <= _TIE
    for i in range(misses, misses + hits):
        tied_hits += abs(x[i] - edge) <= _TIE
    tied = float(tied_misses + tied_hits)
    return deviance(float(tied_misses), tied) + deviance(float(tied_hits), tied)


@helper
def _newton(first: Group, second: Group) -> float:
    """Climb to a maximum that is known to exist, halving each step that overshoots."""
    a1, a2, slope = _centre(first), _centre(second), 0.0
    best, step1, step2, step = -math.inf, 0.0, 0.0, 0.0
    for _ in range(_PASSES):
        loglik1, score1, own1, mean1, push1, spread1 = _terms(first, a1 + step1, slope + step)
        loglik2, score2, own2, mean2, push2, spread2 = _terms(second, a2 + step2, slope + step)
        if not loglik1 + loglik2 >= best + 1e-13 * best:
            step1, step2, step = step1 / 2, step2 / 2, step / 2
            continue
        best, a1, a2, slope = loglik1 + loglik2, a1 + step1, a2 + step2, slope + step
        step = (push1 + push2) / (spread1 + spread2) if spread1 + spread2 > 0 else 0.0
        step1, step2 = own1 - mean1 * step, own2 - mean2 * step
        decrement = score1 * own1 + score2 * own2 + (push1 + push2) * step
        if decrement < _GAIN:
            return best + decrement / 2
    return best


@helper
def _centre(group: Group) -> float:
    """Shift the regressor to sum to zero over the hits. Return the best intercept at no slope."""
    x, misses, hits = group
    if not hits:
        return 0.0
    mean = 0.0
    for i in range(misses, misses + hits):
        mean += x[i] / hits
    for i in range(misses + hits):
        x[i] -= mean
    return math.log(hits / misses)


@helper
def _terms(
    group: Group, intercept: float, slope: float
) -> tuple[float, float, float, float, float, float]:
    """A group's share of a Newton step, with its intercept eliminated.

    They are the log-likelihood; the intercept's score, and its step at a fixed slope; the weighted
    mean of the regressor; and the slope's score and information about that mean.
    """
    x, misses, hits = group
    if not hits:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    logs, p0, p1, w0, w1, w2 = logistic_sums(x, misses + hits, intercept, slope)
    score, mean = hits - p0, w1 / (w0 + _RIDGE)
    loglik = hits * intercept - logs
    return loglik, score, score / (w0 + _RIDGE), mean, -p1 - mean * score, w2 - mean * w1
