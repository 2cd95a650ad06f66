"""`margin`: from data and positions to each portfolio's margin for the next day."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._data.positions.book import Book, PortfolioFlags
from .._data.positions.forms import as_book
from .._data.returns import Returns
from .._market.day import Day
from .._market.history import History
from .._market.market import as_history
from .._market.today import today
from .._models.base import Model
from .._risk.explain import Explanation, explain
from .._risk.flags import FlagCollector, warn_flagged
from .._risk.position_sums import position_sums
from .._risk.repricing import Pricer
from .._risk.source import Source
from .._risk.tail import check_overflow, check_tail
from .._runtime.executors import Executor, run_parts, shares
from .._runtime.threads import thread_count
from .daily import Columns, DailyMargin, first_row_used, policy_steps, risk_measure
from .policy import MarginPolicy, check_policy, holding_period
from .previous import previous_margins
from .steps.buffer import Buffer, with_buffer_charge


def margin(
    model: Model,
    returns: Any,
    positions: Any,
    policy: MarginPolicy = MarginPolicy(),
    *,
    window: int | None = 500,
    previous: Any = None,
    pricer: Pricer | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Each portfolio's margin for the days after the last of `returns`, which may be a `Market`.

    The model is fitted to the last `window` rows (None for all); the stress periods and the floor
    may reach further back, where only held instruments need returns. `previous` is the last margin
    on the same books, for the buffer: an earlier result, a Series or mapping by portfolio, an
    array, or a number. A portfolio without one gets the full buffer. `pricer` is as in
    `Fit.reprice`, and prices every set of scenarios. An `executor` takes shares of the portfolios.

    The result has a row for each portfolio: the figures `core` and `gross`, and `stress` and
    `floor` if the policy has them; then `offset_charge`, `stress_charge`, `floor_charge` and
    `buffer_charge`, which with `core` add up to `margin`. A market with contracts adds
    `net_option_value`, which is no part of the margin.
    """
    run = MarginRun.of(
        model, returns, positions, policy, window=window, pricer=pricer, threads=threads
    )
    return run.table(previous, executor).drop(columns=["var", "es"])


@dataclass(frozen=True, eq=False)
class MarginRun:
    """Today's forecast and the book that it is for. The command line asks more of it than `margin`
    does: the model's VaR and ES, their explanation, and the days that were used."""

    policy: MarginPolicy
    history: History
    returns: Returns  # as far back as the policy reaches
    day: Day
    forecast: Source
    book: Book
    threads: int | None

    @classmethod
    def of(
        cls,
        model: Model,
        data: Any,
        positions: Any,
        policy: MarginPolicy,
        *,
        window: int | None,
        pricer: Pricer | None = None,
        threads: int | None,
    ) -> "MarginRun":
        check_policy(policy)
        history = as_history(data, model, pricer=pricer)
        first_row = first_row_used(policy, history.dates, len(history.dates))
        day, returns = today(history, window, first_row)

        # Positions are checked before the fit, which may take long, unless it is the user's pricer
        # that names the instruments.
        positions, book = history.todays_positions(positions), None
        if pricer is None:
            book = as_book(positions, history.instruments)
            day.universe.place(book)
            day.universe.warn_left_out()
        forecast = day.forecast(model, holding_period(policy), thread_count(threads)).source
        book = book or as_book(positions, forecast.axes.factors)
        return cls(policy, history, returns, day, forecast.finished(), book, threads)

    def table(self, previous: Any, executor: Executor | None) -> pd.DataFrame:
        """The result of `margin`, after the columns `var` and `es`."""
        day, portfolios, measure = self.day, self.book.portfolios, risk_measure(self.policy)
        buffer = Buffer(self.policy.buffer, previous_margins(previous, portfolios))
        check_tail(measure.levels, measure.quantile, self.forecast.scenario_count)
        cores, rows = thread_count(self.threads), range(day.row, day.row + 1)
        steps = policy_steps(self.policy, self.returns, rows, day.pricer, cores)
        daily = DailyMargin(self.forecast, day.universe, day.row, measure, steps)

        if executor is None:
            columns, flags = daily(self.book, cores)
        else:
            columns, flags = _on_executor(daily, self.book, executor, self.threads)
        warn_flagged(flags, portfolios)
        columns = with_buffer_charge(columns, buffer.charge(columns["margin"]))
        for name in ("gross", "margin"):
            check_overflow(columns[name], portfolios)
        table = pd.DataFrame(columns, portfolios.index)
        if self.history.backfills:
            table["proxied"] = self._proxied_holdings()
        return table

    def explanation(self) -> Explanation:
        """What sets the model's VaR and ES, before any charge."""
        book, levels = self.day.universe.place(self.book), risk_measure(self.policy).levels
        return explain(
            self.forecast, book, levels, self.policy.quantile, thread_count(self.threads)
        )

    def _proxied_holdings(self) -> list[str]:
        """For each portfolio, the backfilled instruments that it holds, joined by "|"."""
        held: list[list[str]] = [[] for _ in range(self.book.portfolios.count)]
        for name in self.history.proxied:
            marks = self.history.instruments_on(name).astype(np.float64)
            for portfolio in np.flatnonzero(position_sums(self.book, marks, 1).gross):
                held[portfolio].append(str(name))
        return ["|".join(names) for names in held]


def _on_executor(
    daily: DailyMargin, book: Book, executor: Executor, threads: int | None
) -> tuple[Columns, PortfolioFlags]:
    parts = shares(book.portfolios.count, executor)
    results = list(run_parts(executor, daily, [book.detached(rows) for rows in parts], threads))
    collector = FlagCollector(book.portfolios.count)
    for rows, (_, flags) in zip(parts, results, strict=True):
        collector.add(flags, rows)
    names = results[0][0]
    columns = {name: np.concatenate([part[name] for part, _ in results]) for name in names}
    return columns, collector.flags
