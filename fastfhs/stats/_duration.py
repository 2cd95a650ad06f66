"""The duration test of Christoffersen and Pelletier (2004)."""

from typing import Any

from .._kernels.statistics.weibull import duration_ratio
from ._inputs import as_breaches
from ._outcome import Outcome, reasons
from ._record import Breaches


def duration(breaches: Any, *, threads: int | None = None) -> Outcome:
    """Test that the days between breaches have no memory; chi-squared with one degree of freedom.

    The likelihood ratio sets a Weibull law against the exponential one, which has `shape` 1. A
    shape below 1 means clusters; it is held to at most 10. The spells before the first breach and
    after the last are censored. The test needs two breaches, and says nothing about their rate.
    """
    record = as_breaches(breaches, threads)
    return record.labels.outcome(run_duration(record))


def run_duration(record: Breaches) -> Outcome:
    statistic, pvalue, shape = record.run(lambda b, out: duration_ratio(record.flags[:, b], out), 3)
    reason = reasons((record.hits < 2, "fewer than two breaches, so no complete spell"))
    return Outcome(statistic, pvalue, reason, shape=shape)
