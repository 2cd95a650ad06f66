"""The second test of expected shortfall by Acerbi and Szekely (2014)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.compiler.jit import Floats
from ._binomial import probability
from ._inputs import as_record
from ._outcome import Outcome, reasons
from ._record import Record, breach_rate


def acerbi_szekely(
    pnl: Any, var: Any, es: Any, level: float = 0.99, *, threads: int | None = None
) -> Outcome:
    """Test that ES is not too low: Z2 = 1 - sum(loss / ES over the breaches) / expected breaches.

    Z2 is zero on average for a right model, and negative when breaches are too many or too large.
    The p-value is the chance of a Z2 as low. That depends a little on the shape of the tail, which
    VaR and ES do not give: a loss beyond VaR is taken to be exponential, with the mean that ES
    implies. ES must be positive.
    """
    record = as_record(threads, ordered=False, pnl=pnl, var=var, es=es)
    return record.labels.outcome(run_acerbi_szekely(record, breach_rate(level)))


def run_acerbi_szekely(record: Record, rate: float) -> Outcome:
    statistic, pvalue = np.full((2, record.series), np.nan)
    if record.es is None:
        return Outcome(statistic, pvalue, np.full(record.series, "no ES was given", object))
    positive = record.es > 0
    reason = reasons(
        (record.days == 0, "no days"),
        (record.mean(np.where(positive, 0.0, 1.0)) > 0, "ES is not positive on every day"),
    )
    es, fit = np.where(positive, record.es, 1.0), reason == ""
    total = (-record.pnl / es).sum(axis=0, where=record.flags == 1)[fit]
    excess = np.sqrt(record.mean((1 - record.var / es) ** 2))[fit]
    statistic[fit] = 1 - total / (record.days[fit] * rate)
    pvalue[fit] = _chance_of_at_least(total, excess, record.days[fit], rate)
    return Outcome(statistic, pvalue, reason)


def _chance_of_at_least(
    total: Floats, excess: Floats, days: NDArray[np.int64], rate: float
) -> Floats:
    """For a sum over binomial breaches, each 1 - excess plus an exponential of mean `excess`.

    Given k breaches the exponentials add up to a gamma variable. From some k on the fixed parts
    alone reach the total, and the binomial tail is all that is left.
    """
    from scipy.special import bdtrc, gammaincc

    excess = np.maximum(excess, 1e-100)  # ES may equal VaR
    chance, left, k = (total <= 0) * probability(0, days, rate), np.arange(len(days)), 0
    while len(left):
        k += 1
        short = total[left] - k * (1 - excess[left])
        reached = (short <= 0) & (excess[left] <= 1)
        chance[left[reached]] += bdtrc(k - 1, days[left[reached]], rate)
        left, short = left[~reached], np.maximum(short[~reached], 0)
        chance[left] += probability(k, days[left], rate) * gammaincc(k, short / excess[left])
        left = left[days[left] > k]
    capped: Floats = np.minimum(chance, 1.0)
    return capped
