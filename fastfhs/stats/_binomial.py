"""Exact tests of the number of breaches."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import one_of
from .._kernels.compiler.jit import Floats
from ._inputs import as_breaches
from ._outcome import Outcome
from ._record import Breaches, breach_rate

ALTERNATIVES = ("two-sided", "greater", "less")
_ZONES = np.array(["green", "amber", "red"], object)
_ZONE_STARTS = (0.95, 0.9999)


def binomial(
    breaches: Any,
    level: float = 0.99,
    *,
    alternative: str = "two-sided",
    threads: int | None = None,
) -> Outcome:
    """The exact test of the number of breaches, which is the statistic.

    The two-sided p-value is the probability of all counts that are no more likely than this one.
    `alternative="greater"` looks only for too many breaches, and `"less"` for too few.
    """
    one_of("alternative", alternative, ALTERNATIVES)
    record = as_breaches(breaches, threads, ordered=False)
    return record.labels.outcome(run_binomial(record, breach_rate(level), alternative))


def traffic_light(breaches: Any, level: float = 0.99, *, threads: int | None = None) -> Outcome:
    """The Basel Committee's `zone`, for any number of days and any level.

    The statistic is the probability of at most this many breaches: amber from 95%, red from 99.99%.
    The p-value is that of at least this many. No breach is green, however short the sample.
    """
    record = as_breaches(breaches, threads, ordered=False)
    return record.labels.outcome(run_traffic_light(record, breach_rate(level)))


def run_binomial(record: Breaches, rate: float, alternative: str = "two-sided") -> Outcome:
    days, hits, pvalue = record.days, record.hits, np.empty(record.series)
    for length in np.unique(days):
        these = days == length
        pvalue[these] = _pvalues(int(length), rate, alternative)[hits[these]]
    return Outcome(hits.astype(float), pvalue)


def run_traffic_light(record: Breaches, rate: float) -> Outcome:
    at_most, at_least = (run_binomial(record, rate, side).pvalue for side in ("less", "greater"))
    zone = np.digitize(at_most, _ZONE_STARTS) * (record.hits > 0)
    return Outcome(at_most, at_least, zone=_ZONES[zone])


def probability(
    hits: int | NDArray[np.int64], days: int | NDArray[np.int64], rate: float
) -> Floats:
    """The binomial probability of exactly `hits`, by way of logs."""
    from scipy.special import gammaln  # slow to import, and only backtests need it

    ways = gammaln(days + 1) - gammaln(hits + 1) - gammaln(days - hits + 1)
    chances: Floats = np.exp(ways + hits * np.log(rate) + (days - hits) * np.log1p(-rate))
    return chances


def _pvalues(days: int, rate: float, alternative: str) -> Floats:
    """The p-value of each count from zero to `days`. Every sum starts at its smallest terms."""
    chances = probability(np.arange(days + 1), days, rate)
    if alternative == "less":
        sums = chances.cumsum()
    elif alternative == "greater":
        sums = chances[::-1].cumsum()[::-1]
    else:
        rising = np.sort(chances)  # the allowance is for counts that are equally likely
        sums = rising.cumsum()[np.searchsorted(rising, chances * (1 + 1e-7), "right") - 1]
    pvalues: Floats = sums / sums.max()
    return pvalues
