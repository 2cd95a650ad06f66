"""The likelihood-ratio tests of Kupiec (1995) and Christoffersen (1998)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._kernels.compiler.jit import Floats
from .._kernels.statistics.breaches import count_until_breach
from .._kernels.statistics.coverage import rate_ratio, transition_ratio
from .._runtime.threads import block_size, run_blocks
from ._inputs import as_breaches
from ._outcome import Outcome
from ._record import Breaches, breach_rate


def kupiec(breaches: Any, level: float = 0.99, *, threads: int | None = None) -> Outcome:
    """Test that breaches occur at the rate 1 - level; chi-squared with one degree of freedom.

    `breaches` holds True or 1 for a day whose loss exceeded VaR: one series, or days x portfolios.
    Too few breaches are rejected like too many.
    """
    record = as_breaches(breaches, threads, ordered=False)
    return record.labels.outcome(run_kupiec(record, breach_rate(level)))


def independence(breaches: Any, *, threads: int | None = None) -> Outcome:
    """Test that a breach is no more or less likely after a breach; one degree of freedom.

    It uses the n - 1 pairs of consecutive days. Without a breach the statistic is zero.
    """
    record = as_breaches(breaches, threads)
    return record.labels.outcome(run_independence(record))


def conditional_coverage(
    breaches: Any, level: float = 0.99, *, threads: int | None = None
) -> Outcome:
    """Test rate and independence together: the sum of both statistics, two degrees of freedom."""
    record = as_breaches(breaches, threads)
    return record.labels.outcome(run_conditional_coverage(record, breach_rate(level)))


def first_failure(breaches: Any, level: float = 0.99, *, threads: int | None = None) -> Outcome:
    """Kupiec's test of the time until the first breach; one degree of freedom.

    It is `kupiec` on the days up to and including that breach, whose number is `wait`. Without a
    breach the wait is censored at the last day, and the two tests agree.
    """
    record = as_breaches(breaches, threads)
    return record.labels.outcome(run_first_failure(record, breach_rate(level)))


def run_kupiec(record: Breaches, rate: float) -> Outcome:
    return Outcome(*_ratio(record, partial(rate_ratio, record.counts, rate)))


def run_independence(record: Breaches) -> Outcome:
    return Outcome(*_ratio(record, partial(transition_ratio, record.counts)))


def run_conditional_coverage(record: Breaches, rate: float) -> Outcome:
    statistic = run_kupiec(record, rate).statistic + run_independence(record).statistic
    return Outcome(statistic, np.exp(-statistic / 2))


def run_first_failure(record: Breaches, rate: float) -> Outcome:
    counts = np.zeros((2, record.series), np.int32)

    def count_and_test(first: int, end: int, out: Floats) -> None:
        count_until_breach(record.flags, first, end, counts)
        rate_ratio(counts, rate, first, end, out)

    return Outcome(*_ratio(record, count_and_test), wait=counts.sum(axis=0))


def _ratio(record: Breaches, fill: Callable[[int, int, Floats], None]) -> Floats:
    out = np.empty((2, record.series))
    run_blocks(lambda b: fill(b.start, b.stop, out), record.series, block_size(32), record.threads)
    return out
