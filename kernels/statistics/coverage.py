"""Likelihood ratios from the counts of breaches.py, each with one degree of freedom."""

import math

from ..compiler.jit import OutCounts, OutMatrix, helper, kernel


@kernel
def rate_ratio(counts: OutCounts, rate: float, first: int, end: int, out: OutMatrix) -> None:
    """The observed breach rate against `rate`. `out` (2 x series) takes statistic and p-value."""
    for i in range(first, end):
        misses, hits = float(counts[0, i]), float(counts[1, i])
        days = misses + hits
        half = deviance(misses, days * (1 - rate)) + deviance(hits, days * rate)
        out[0, i], out[1, i] = one_degree(2 * half)


@kernel
def transition_ratio(counts: OutCounts, first: int, end: int, out: OutMatrix) -> None:
    """A rate for each state of the day before, against one rate. `out` is as above."""
    for i in range(first, end):
        n00, n01 = float(counts[2, i]), float(counts[3, i])
        n10, n11 = float(counts[4, i]), float(counts[5, i])
        pairs = max(n00 + n01 + n10 + n11, 1.0)
        miss, hit = (n00 + n10) / pairs, (n01 + n11) / pairs
        half = deviance(n00, (n00 + n01) * miss) + deviance(n01, (n00 + n01) * hit)
        half += deviance(n10, (n10 + n11) * miss) + deviance(n11, (n10 + n11) * hit)
        out[0, i], out[1, i] = one_degree(2 * half)


@helper
def deviance(observed: float, expected: float) -> float:
    """n log(n / expected), where 0 log 0 is 0."""
    return observed * math.log(observed / expected) if observed else 0.0


@helper
def one_degree(ratio: float) -> tuple[float, float]:
    """A likelihood ratio, which rounding may have left below zero, and its chi-squared p-value."""
    ratio = max(ratio, 0.0)
    return ratio, math.erfc(math.sqrt(ratio / 2))
