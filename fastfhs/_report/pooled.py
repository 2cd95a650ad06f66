"""A test of the breach rate of all portfolios together, however they depend on each other."""

import numpy as np

from ..stats._record import Record

_STAKES = 0.9 / 2.0 ** np.arange(8)  # the share of its capital that a bet can lose in a day


def pooled_pvalue(record: Record, rate: float) -> float:
    """A two-sided test by betting.

    Under a right model, the share s_t of portfolios breached on day t has mean `rate`, whatever
    came before. So the product of 1 + b (s_t - rate) has mean one for any bet b that keeps it
    positive, and so has its average over several bets. By Markov's inequality, one over that
    average is a p-value. Adding up breaches as if portfolios were independent would instead
    reject most right models, since one bad day breaches many of them.
    """
    held = record.series if record.listed is None else record.listed.sum(axis=1)
    surplus = ((record.flags == 1).sum(axis=1) - rate * held) / np.maximum(held, 1)
    bets = np.concatenate([_STAKES / rate, -_STAKES / (1 - rate)])
    growth = np.log1p(np.outer(bets, surplus)).sum(axis=1)
    return float(np.exp(min(0.0, np.log(len(bets)) - np.logaddexp.reduce(growth))))
