"""Breaches, and the scores by which models are compared."""

from typing import Any

import numpy as np
import pandas as pd

from .._kernels.compiler.jit import Floats
from ._inputs import as_record
from ._record import Record, breach_rate


def breaches(pnl: Any, var: Any) -> Any:
    """True where the loss is strictly above VaR. This is what `kupiec` and its like take."""
    record = as_record(1, ordered=False, pnl=pnl, var=var)
    flags, labels = record.flags.view(np.bool_), record.labels
    if labels.dates is None:
        return flags[:, 0] if labels.single else flags
    if labels.single:
        return pd.Series(flags[:, 0], labels.dates, name="breach", copy=False)
    return pd.DataFrame(flags, labels.dates, labels.names, copy=False)


def quantile_loss(pnl: Any, var: Any, level: float = 0.99, *, threads: int | None = None) -> Any:
    """The mean of (1 - level - breach) (P&L + VaR), in units of P&L. The true VaR minimises it."""
    record = as_record(threads, ordered=False, pnl=pnl, var=var)
    return record.labels.each(run_quantile_loss(record, breach_rate(level)), "quantile_loss")


def mean_breach_size(pnl: Any, var: Any, *, threads: int | None = None) -> Any:
    """Loss less VaR, averaged over the breaches; zero without any."""
    record = as_record(threads, ordered=False, pnl=pnl, var=var)
    return record.labels.each(run_mean_breach_size(record), "mean_breach_size")


def run_quantile_loss(record: Record, rate: float) -> Floats:
    losses = record.pnl + record.var
    losses *= np.where(record.flags == 1, rate - 1, rate)
    return record.mean(losses)


def run_mean_breach_size(record: Record) -> Floats:
    excess = (-record.pnl - record.var).sum(axis=0, where=record.flags == 1)
    sizes: Floats = excess / np.maximum(record.hits, 1)
    return sizes
