"""The forecasts for a run of days. No day depends on another, so any process can take any run."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.labels import show
from .._base.levels import Levels
from .._data.positions.book import Book, Doubts
from .._data.positions.dated import Schedule
from .._kernels.compiler.jit import Floats
from .._margin.figures import Margining
from .._models import Model
from .._risk import Fit
from .._risk.doubts import riskless
from .._risk.repricing import Pricer, reprice
from .._runtime.blas import serial_blas
from .._runtime.threads import run_blocks
from .findings import Findings
from .history import History

# Multiplications in one day's P&L above which threads share each day instead of taking a day
# each. That keeps memory at one fit, and the wait after Ctrl-C at one block.
_LARGE_DAY = 10**9


@dataclass(frozen=True, eq=False)
class Job:
    model: Model
    history: History
    dates: pd.Index
    books: Book | Schedule
    levels: Levels
    quantile: str
    margining: Margining | None
    pricer: Pricer | None

    def __call__(
        self, days: slice, threads: int, advance: Callable[[], object] = lambda: None
    ) -> tuple[dict[str, Floats], Findings]:
        """Each figure as days x portfolios x levels, zero where a portfolio is not listed."""
        count, portfolios = days.stop - days.start, self.books.portfolios
        names = ["var", "es"]
        if self.margining is not None:
            names += ["core", "gross", *self.margining.unfiltered]
        tables = {name: np.zeros((count, portfolios.count, len(self.levels))) for name in names}
        findings = Findings(count, portfolios.count)
        across_days, within_day = (1, threads) if count == 1 or self._is_large() else (threads, 1)

        def run_day(block: slice) -> None:
            row, day = block.start, days.start + block.start
            books = self.books
            book, owners = books.on(day) if isinstance(books, Schedule) else (books, slice(None))
            try:
                past, priced = self.history.before(day, book)
                fit = self.model._fit(past, within_day)
                figures, doubts = self._figures(fit, priced, book, day, within_day)
            except InputError as error:
                raise InputError(f"Backtest of {show(self.dates[day])}: {error}") from None
            for name, table in tables.items():
                table[row, owners] = figures[name].reshape(-1, len(self.levels))
            findings.add(row, fit, doubts, owners)
            advance()

        with serial_blas():
            run_blocks(run_day, count, 1, across_days)
        return tables, findings

    def _figures(
        self, fit: Fit, priced: Book, book: Book, day: int, threads: int
    ) -> tuple[dict[str, Floats], Doubts]:
        if self.margining is not None:
            fit = fit._at_horizon(
                self.margining.policy._period(self.model._horizon_method), threads
            )
        if self.pricer is not None:
            fit = reprice(fit, self.pricer, threads)
        if self.margining is not None:
            return self.margining.figures(fit, priced, book, self.history.days.rows[day], threads)
        var, es, doubts = fit._measure(priced, self.levels, self.quantile, threads)
        return {"var": var, "es": es}, {**doubts, **riskless(priced, var, fit._typical_moves)}

    def _is_large(self) -> bool:
        days, books = self.history.days, self.books
        window = days.rows.stop - days.window_start(days.rows.stop)
        size = books.largest_day() if isinstance(books, Schedule) else books.size
        return size * (self.model._scenario_count(window) or window) > _LARGE_DAY
