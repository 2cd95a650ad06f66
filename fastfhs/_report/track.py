"""A backtest at one level, in the one shape that plots and verdicts read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._backtest import Backtest, MarginBacktest
from .._base.errors import InputError
from .._base.labels import show, show_all
from .._base.levels import as_levels
from .._kernels.compiler.jit import Floats
from .._runtime.threads import thread_count
from ..stats._binomial import run_binomial
from ..stats._record import Labels, Record, breach_rate
from .wording import name


@dataclass(frozen=True, eq=False)
class Track:
    """Every table is days x portfolios."""

    result: Backtest
    position: int  # among the levels

    @property
    def level(self) -> float:
        return self.result._levels.values[self.position]

    @property
    def rate(self) -> float:
        return breach_rate(self.level)

    @property
    def horizon(self) -> int:
        return self.result.policy.horizon if isinstance(self.result, MarginBacktest) else 1

    @property
    def measure(self) -> str:
        return "margin" if isinstance(self.result, MarginBacktest) else "VaR"

    @property
    def days(self) -> pd.Index:
        """Dates, or row numbers of the returns."""
        return self.result.diagnostics.index

    @property
    def portfolios(self) -> pd.Index:
        return self.result._portfolios.index

    @property
    def pnl(self) -> Floats:
        return self.result._pnl

    @property
    def var(self) -> Floats:
        return self.result._var[:, :, self.position]

    @property
    def covered(self) -> Floats:
        """The VaR or margin: a loss above it is a breach."""
        return self.result._covered()[:, :, self.position]

    @cached_property
    def is_var(self) -> bool:
        """False if a policy moves the margin away from the quantile that the level names."""
        return self.measure == "VaR" or np.array_equal(self.covered, self.var)

    @cached_property
    def held(self) -> NDArray[np.bool_]:
        """A day with neither risk nor P&L cannot be breached, so it says nothing of the model."""
        held: NDArray[np.bool_] = (self.covered != 0) | (self.pnl != 0)
        return held

    @cached_property
    def breached(self) -> NDArray[np.bool_]:
        return -self.pnl > self.covered

    @cached_property
    def tested(self) -> Record:
        return self.sample(slice(None))

    @cached_property
    def too_many(self) -> Floats:
        """Each portfolio's chance of at least its number of breaches, were the model right."""
        return np.asarray(run_binomial(self.tested, self.rate, "greater").pvalue)

    @cached_property
    def worst_ratio(self) -> Floats:
        """The largest loss as a multiple of that day's cover."""
        ratios = np.where(self.breached, np.inf, 0.0)
        np.divide(-self.pnl, self.covered, out=ratios, where=self.covered > 0)
        return np.asarray(ratios.max(axis=0, initial=0.0))

    @cached_property
    def worst_first(self) -> NDArray[np.intp]:
        """The portfolios that were ever tested, by the evidence of too many breaches."""
        order = np.lexsort((-self.worst_ratio, self.too_many))
        return order[self.tested.days[order] > 0]

    def sample(self, columns: slice | NDArray[np.intp]) -> Record:
        """The days whose holding periods do not overlap, as the tests assume."""
        tables = self.pnl, self.covered, self.result._es[:, :, self.position]
        pnl, covered, es = (table[:: self.horizon, columns] for table in tables)
        held = self.held[:: self.horizon, columns]
        listed: Any = None if held.all() else held
        return Record.of(pnl, covered, es, listed, thread_count(None), Labels())

    def title(self, column: int) -> str:
        portfolios = self.result._portfolios
        if portfolios.single:
            return "Portfolio"
        return f"Portfolio {column}" if portfolios.names is None else name(portfolios.names[column])

    def columns(self, portfolios: Any) -> list[int]:
        """Where a portfolio's name is, or each of a list of names."""
        several = np.iterable(portfolios) and not isinstance(portfolios, str | tuple)
        places = {label: column for column, label in enumerate(self.portfolios)}
        wanted = list(portfolios) if several else [portfolios]
        if isinstance(portfolios, tuple) and portfolios not in places:
            wanted = list(portfolios)
        if not wanted:
            raise InputError("portfolios is empty. Name at least one, or leave it out.")
        for label in wanted:
            if not pd.api.types.is_hashable(label) or label not in places:
                raise InputError(
                    f"There is no portfolio {show(label)}. Choose from {show_all(self.portfolios)}."
                )
        return [places[label] for label in wanted]


def tracks(result: Backtest, level: Any = None) -> list[Track]:
    """One for each level asked for; by default, for all."""
    run = result._levels.values
    wanted = run if level is None else as_levels(level).values
    for value in wanted:
        if value not in run:
            raise InputError(f"The backtest has no level {value}. Choose from {show_all(run)}.")
    return [Track(result, run.index(value)) for value in wanted]
