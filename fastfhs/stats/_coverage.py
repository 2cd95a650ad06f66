"""The likelihood-ratio tests of Kupiec (1995) and Christoffersen (1998)."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._kernels.compiler.jit import Floats
from .._kernels.statistics.breaches import count_until_breach
from .._kernels.statistics.coverage import rate_ratio, transition_ratio
from .._runtime.threads import block_size, run_blocks
from ._distributions import Counts, breach_counts, first_breach_counts, pair_counts
from ._inputs import as_breaches
from ._outcome import Outcome
from ._pvalues import STANDARD, PValues, exact_pvalues, groups
from ._record import Breaches, breach_rate

Table = TypeVar("Table", bound=NDArray[Any])
_NEGLIGIBLE = 1e-20  # the chance below which a number of breaches is not split into its runs


def kupiec(
    breaches: Any,
    level: float = 0.99,
    *,
    pvalues: str = "standard",
    seed: int = 0,
    threads: int | None = None,
) -> Outcome:
    """Test that breaches occur at the rate 1 - level.

    `breaches` holds True or 1 for a day whose loss exceeded VaR: one series, or days x portfolios.
    Too few breaches are rejected like too many.

    The standard p-value is chi-squared with one degree of freedom. `pvalues="finite"` or
    `"conservative"` gives an exact one; `summary` explains them and `seed`.

    Examples
    --------
    A year without a breach is unusual at 99%, but less so than the chi-squared p-value says:

    >>> none = np.zeros(250, bool)
    >>> round(ff.stats.kupiec(none).pvalue, 4)
    0.025
    >>> round(ff.stats.kupiec(none, pvalues="conservative").pvalue, 4)
    0.0948
    """
    choice = PValues(pvalues, seed=seed)
    record = as_breaches(breaches, threads, ordered=False)
    return record.labels.outcome(run_kupiec(record, breach_rate(level), choice))


def independence(
    breaches: Any, *, pvalues: str = "standard", seed: int = 0, threads: int | None = None
) -> Outcome:
    """Test that a breach is no more or less likely after a breach than after none.

    It uses the n - 1 pairs of consecutive days. Without a breach the statistic is zero.

    The standard p-value is chi-squared with one degree of freedom. `pvalues="finite"` or
    `"conservative"` gives one that is exact given the number of breaches, and so at any level;
    `summary` explains them and `seed`.
    """
    choice = PValues(pvalues, seed=seed)
    record = as_breaches(breaches, threads)
    return record.labels.outcome(run_independence(record, choice))


def conditional_coverage(
    breaches: Any,
    level: float = 0.99,
    *,
    pvalues: str = "standard",
    seed: int = 0,
    threads: int | None = None,
) -> Outcome:
    """Test rate and independence together, by the sum of both statistics.

    The standard p-value is chi-squared with two degrees of freedom. `pvalues="finite"` or
    `"conservative"` gives an exact one; `summary` explains them and `seed`.
    """
    choice = PValues(pvalues, seed=seed)
    record = as_breaches(breaches, threads)
    return record.labels.outcome(run_conditional_coverage(record, breach_rate(level), choice))


def first_failure(
    breaches: Any,
    level: float = 0.99,
    *,
    pvalues: str = "standard",
    seed: int = 0,
    threads: int | None = None,
) -> Outcome:
    """Kupiec's test of the time until the first breach.

    It is `kupiec` on the days up to and including that breach, whose number is `wait`. Without a
    breach the wait is censored at the last day, and the two statistics agree.

    The standard p-value is chi-squared with one degree of freedom. `pvalues="finite"` or
    `"conservative"` gives an exact one; `summary` explains them and `seed`.
    """
    choice = PValues(pvalues, seed=seed)
    record = as_breaches(breaches, threads)
    return record.labels.outcome(run_first_failure(record, breach_rate(level), choice))


def run_kupiec(record: Breaches, rate: float, pvalues: PValues = STANDARD) -> Outcome:
    return Outcome(*_test_rate(record, record.counts, rate, breach_counts, pvalues))


def run_first_failure(record: Breaches, rate: float, pvalues: PValues = STANDARD) -> Outcome:
    counts = np.zeros((2, record.series), np.int32)
    _in_blocks(partial(count_until_breach, record.flags), counts, record.threads)
    statistic, pvalue = _test_rate(record, counts, rate, first_breach_counts, pvalues)
    return Outcome(statistic, pvalue, wait=counts.sum(axis=0))


def run_independence(record: Breaches, pvalues: PValues = STANDARD) -> Outcome:
    statistic, pvalue = _pair_ratios(record.counts, record.threads)
    if not pvalues.standard:
        observed, lots = _pair_ratios(record.closed_up.counts)[0], pvalues.lots(record)
        for (days, breaches), these in groups(record.days, record.hits):
            counts, chances = pair_counts(days, breaches)
            possible = _pair_ratios(counts)[0]
            pvalue[these] = exact_pvalues(observed[these], possible, chances, lots[these])
    return Outcome(statistic, pvalue)


def run_conditional_coverage(record: Breaches, rate: float, pvalues: PValues = STANDARD) -> Outcome:
    statistic = _joint_ratios(record.counts, rate, record.threads)
    pvalue = np.exp(-statistic / 2)  # chi-squared with two degrees of freedom
    if not pvalues.standard:
        observed, lots = _joint_ratios(record.closed_up.counts, rate), pvalues.lots(record)
        for (days,), these in groups(record.days):
            possible, chances = _joint_distribution(days, rate)
            pvalue[these] = exact_pvalues(observed[these], possible, chances, lots[these])
    return Outcome(statistic, pvalue)


def _test_rate(
    record: Breaches,
    counts: Counts,
    rate: float,
    distribution: Callable[[int, float], tuple[Counts, Floats]],
    pvalues: PValues,
) -> tuple[Floats, Floats]:
    """Kupiec's statistic and p-value for `counts`, which have `distribution` if `rate` is right."""
    statistic, pvalue = _rate_ratios(counts, rate, record.threads)
    if not pvalues.standard:
        lots = pvalues.lots(record)
        for (days,), these in groups(record.days):
            outcomes, chances = distribution(days, rate)
            possible = _rate_ratios(outcomes, rate)[0]
            pvalue[these] = exact_pvalues(statistic[these], possible, chances, lots[these])
    return statistic, pvalue


def _joint_distribution(days: int, rate: float) -> tuple[Floats, Floats]:
    """The possible values of the conditional coverage statistic, and their chances."""
    count_chances = breach_counts(days, rate)[1]
    statistics, chances = [], []
    for breaches in np.flatnonzero(count_chances >= _NEGLIGIBLE):
        counts, given_count = pair_counts(days, int(breaches))
        statistics.append(_joint_ratios(counts, rate))
        chances.append(count_chances[breaches] * given_count)
    if left_out := count_chances[count_chances < _NEGLIGIBLE].sum():
        # Counting the rest as the most extreme outcome keeps every p-value from being too small.
        statistics.append(np.array([np.inf]))
        chances.append(np.array([left_out]))
    return np.concatenate(statistics), np.concatenate(chances)


def _joint_ratios(counts: Counts, rate: float, threads: int = 1) -> Floats:
    ratios: Floats = _rate_ratios(counts, rate, threads)[0] + _pair_ratios(counts, threads)[0]
    return ratios


def _rate_ratios(counts: Counts, rate: float, threads: int = 1) -> Floats:
    """2 x series: Kupiec's statistic and its chi-squared p-value."""
    return _in_blocks(partial(rate_ratio, counts, rate), np.empty((2, counts.shape[1])), threads)


def _pair_ratios(counts: Counts, threads: int = 1) -> Floats:
    """2 x series: the statistic of independence and its chi-squared p-value."""
    return _in_blocks(partial(transition_ratio, counts), np.empty((2, counts.shape[1])), threads)


def _in_blocks(fill: Callable[[int, int, Table], None], out: Table, threads: int) -> Table:
    """Have `fill(first, end, out)` fill the columns of `out`, block by block."""
    run_blocks(lambda b: fill(b.start, b.stop, out), out.shape[1], block_size(32), threads)
    return out
