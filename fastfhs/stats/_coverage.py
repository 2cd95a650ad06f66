"""The likelihood-ratio tests of Kupiec (1995) and Christoffersen (1998)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._arrays import as_numbers
from .._errors import InputError, label_at
from .._kernels.breaches import count_breaches
from .._kernels.jit import Floats
from .._levels import as_level, tail_probability
from .._parallel import block_size, run_blocks, thread_count


class Outcome(NamedTuple):
    """A test's statistic and p-value: floats for one series, else one for each column."""

    statistic: Any
    pvalue: Any


def kupiec(breaches: Any, level: float = 0.99, *, threads: int | None = None) -> Outcome:
    """Test that breaches occur at the rate 1 - level; chi-squared with one degree of freedom.

    `breaches` holds True or 1 for a day whose loss exceeded VaR: one series, or days x portfolios.
    Too few breaches are rejected like too many.
    """
    rate = float(tail_probability(as_level(level)))
    return _like(breaches, _count(breaches, threads).kupiec(rate))


def independence(breaches: Any, *, threads: int | None = None) -> Outcome:
    """Test that a breach is no more or less likely after a breach; one degree of freedom.

    It uses the n - 1 pairs of consecutive days. Without a breach the statistic is zero.
    """
    return _like(breaches, _count(breaches, threads).independence())


def conditional_coverage(
    breaches: Any, level: float = 0.99, *, threads: int | None = None
) -> Outcome:
    """Test rate and independence together: the sum of both statistics, two degrees of freedom."""
    rate = float(tail_probability(as_level(level)))
    return _like(breaches, _count(breaches, threads).conditional_coverage(rate))


@dataclass(frozen=True)
class Counts:
    """For each series, its days without and with a breach, and its 2 x 2 table of transitions."""

    states: Floats
    transitions: Floats

    @classmethod
    def of(cls, flags: NDArray[np.uint8], threads: int) -> "Counts":
        days, series = flags.shape
        counts = np.zeros((6, series), np.int32)
        run_blocks(
            lambda block: count_breaches(flags, block.start, block.stop, counts),
            series,
            block_size(days, 1024),
            threads,
        )
        return cls(counts[:2].astype(float), counts[2:].astype(float).reshape(2, 2, series))

    def kupiec(self, rate: float | Floats) -> Outcome:
        days = self.states.sum(axis=0)
        return _one_degree(_deviance(self.states, np.array([days * (1 - rate), days * rate])))

    def independence(self) -> Outcome:
        table = self.transitions
        pairs = np.maximum(table.sum(axis=(0, 1)), 1)
        expected = table.sum(axis=1, keepdims=True) * table.sum(axis=0, keepdims=True) / pairs
        return _one_degree(_deviance(np.concatenate(table), np.concatenate(expected)))

    def conditional_coverage(self, rate: float | Floats) -> Outcome:
        statistic = self.kupiec(rate).statistic + self.independence().statistic
        return Outcome(statistic, np.exp(-statistic / 2))


def _deviance(observed: Floats, expected: Floats) -> Floats:
    """Twice the sum of n log(n / expected) over the first axis, where 0 log 0 is 0."""
    ratio = np.divide(observed, expected, out=np.ones_like(observed), where=observed > 0)
    statistic: Floats = np.maximum(2 * (observed * np.log(ratio)).sum(axis=0), 0.0)
    return statistic


def _one_degree(statistic: Floats) -> Outcome:
    from scipy.special import erfc  # slow to import, and only backtests need it

    return Outcome(statistic, erfc(np.sqrt(statistic / 2)))


def _count(breaches: Any, threads: int | None) -> Counts:
    values = as_numbers(breaches, "breaches")
    if values.ndim not in (1, 2) or not len(values):
        raise InputError(
            f"breaches must be days or days x portfolios, with some days, not shape {values.shape}."
        )
    values = values[:, None] if values.ndim == 1 else values
    if values.dtype != np.bool_ and (bad := (values != 0) & (values != 1)).any():
        row, column = np.argwhere(bad)[0]
        dates = breaches.index if isinstance(breaches, pd.DataFrame | pd.Series) else None
        names = breaches.columns if isinstance(breaches, pd.DataFrame) else None
        raise InputError(
            f"breaches is {values[row, column]} in row {label_at(dates, row)}, column "
            f"{label_at(names, column)}. Give True or False for each day: -pnl > var."
        )
    flags = np.ascontiguousarray(values, np.bool_).view(np.uint8)
    return Counts.of(flags, thread_count(threads))


def _like(breaches: Any, outcome: Outcome) -> Outcome:
    if isinstance(breaches, pd.DataFrame):
        named = outcome._asdict().items()
        return Outcome(*(pd.Series(values, breaches.columns, name=name) for name, values in named))
    if np.ndim(breaches) == 1:
        return Outcome(*(float(values[0]) for values in outcome))
    return outcome
