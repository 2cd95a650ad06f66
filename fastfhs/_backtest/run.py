"""The loop over days."""

from typing import Any

import numpy as np
import pandas as pd

from .._arguments import one_of, true_or_false
from .._blas import serial_blas
from .._errors import InputError, show
from .._levels import Level, as_levels
from .._models.base import Model, check_model
from .._parallel import run_blocks, thread_count
from .._positions.dated import as_dated
from .._positions.forms import as_book
from .._returns import as_returns
from .._risk.doubts import riskless
from .._risk.tail import check_overflow, check_tail
from .days import choose_days
from .findings import Findings
from .history import MISSING, History
from .progress import progress_bar
from .result import Backtest

# Multiplications in one day's P&L above which threads share each day instead of taking a day
# each. That keeps memory at one fit, and the wait after Ctrl-C at one block.
_LARGE_DAY = 10**9


def backtest(
    model: Model,
    returns: Any,
    positions: Any,
    *,
    window: int | None = 500,
    min_window: int | None = None,
    start: Any = None,
    end: Any = None,
    level: Level = 0.99,
    quantile: str = "floor",
    realized: Any = None,
    carry_positions: bool = False,
    missing: str = "error",
    progress: bool | None = None,
    threads: int | None = None,
) -> Backtest:
    """Forecast each day's VaR and ES from the days before it, and compare with that day's P&L.

    Day t's row equals `model.fit(the window before t).risk(the book held over t)`.

    - `window` is the number of days in each fit. With `min_window` the first fits are that short
      and grow to `window`; with `window=None` they grow without limit, from 250 days by default.
    - `start` and `end` are the first and last day, both included: dates, or row numbers for an
      array. By default every day that has a window and a book is covered.
    - `positions` take any form that `Fit.risk` does. They may also change by date: indexed by
      date, or by date and portfolio, or long with a `date` column. A row dated t is the book held
      over day t. A day without rows is an error, unless `carry_positions` holds each book until
      the next.
    - `realized` is a second table of returns on which the P&L is scored, such as simple returns
      for a model fitted to log returns.
    - `missing="omit"` accepts NaN returns: each day's fit leaves out the risk factors that lack a
      full window, with a DataWarning. Holding one of them on that day is an error.
    - `progress` shows a bar; by default only for a long run, and only on a terminal.
    """
    check_model(model)
    carry = true_or_false("carry_positions", carry_positions)
    omit = one_of("missing", missing, MISSING) == "omit"
    table, levels, threads = as_returns(returns), as_levels(level), thread_count(threads)
    labels = pd.RangeIndex(len(table)) if table.dates is None else table.dates
    dated = as_dated(positions)
    days = choose_days(labels, dated, carry, window, min_window, start, end)
    rows, used = days.rows, days.used
    dates = labels[rows.start : rows.stop]
    check_tail(levels, quantile, model._scenario_count(rows.start - used.start))

    if dated is None:
        schedule, book = None, as_book(positions, table.axes.factors)
        portfolios, daily_size = book.portfolios, book.size
    else:
        schedule = dated.held_on(dates, carry).schedule(dates, table.axes.factors)
        portfolios, daily_size = schedule.portfolios, schedule.largest_day()
    history = History.of(table, days, omit, threads)
    moves = history.moves() if realized is None else history.realized(realized, table, threads)

    var, es = np.zeros((2, len(rows), portfolios.count, len(levels)))
    pnl = np.zeros(var.shape[:2]) if schedule else np.ascontiguousarray(book.pnl(moves, threads).T)
    listed = np.zeros(pnl.shape, np.bool_) if schedule else None
    findings = Findings(dates, portfolios)
    large = daily_size * (rows.stop - days.window_start(rows.stop)) > _LARGE_DAY
    across_days, within_day = (1, threads) if large or len(rows) == 1 else (threads, 1)

    def run_day(block: slice) -> None:
        day = block.start
        held, owners = schedule.on(day) if schedule else (book, slice(None))
        try:
            past, priced = history.before(day, held)
            fit = model._fit(past, within_day)
            day_var, day_es, doubts = fit._measure(priced, levels, quantile, within_day)
        except InputError as error:
            raise InputError(f"Backtest of {show(dates[day])}: {error}") from None
        var[day, owners], es[day, owners] = day_var, day_es
        findings.add_fit(day, fit)
        findings.add_doubts({**doubts, **riskless(held, day_var)}, owners)
        if listed is not None:
            listed[day, owners] = True
            pnl[day, owners] = held.pnl(moves[day : day + 1], within_day)[:, 0]
        advance()

    with serial_blas(), progress_bar(len(rows), progress) as advance:
        run_blocks(run_day, len(rows), 1, across_days)
    check_overflow(pnl.T, portfolios)
    history.warn_omitted()
    findings.issue()
    labelled = table.dates is not None or portfolios.names is not None
    shown = dates if labelled else None
    return Backtest(model, findings.diagnostics(), var, es, pnl, listed, shown, portfolios, levels)
