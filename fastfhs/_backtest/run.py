"""`backtest`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.arguments import one_of, true_or_false
from .._base.errors import InputError
from .._base.levels import Level, Levels, as_levels
from .._data.positions.book import Book
from .._data.positions.dated import Schedule, as_dated
from .._data.positions.forms import as_book
from .._data.proxy import refuse_proxied
from .._data.returns import Axes, as_returns
from .._kernels.compiler.jit import Floats
from .._margin.figures import Margining
from .._margin.policy import MarginPolicy, check_policy
from .._margin.unfiltered import unfiltered_sets
from .._models.base import Model, check_model
from .._report.backtest_tables import BacktestTables
from .._risk.holding import Period
from .._risk.repricing import Pricer, price, same_columns
from .._risk.tail import check_overflow, check_tail
from .._runtime.blas import serial_blas
from .._runtime.executors import Executor, run_parts, shares
from .._runtime.memory import require_memory
from .._runtime.progress import progress_bar
from .._runtime.threads import thread_count
from .days import choose_days
from .findings import Findings
from .history import MISSING, History
from .job import Job
from .margins import MarginBacktest, daily_charges
from .provenance import with_provenance
from .result import Backtest

_LEVEL = np.float64(0.99).item()  # an object of its own, so that it can be told from a given 0.99


@with_provenance
def backtest(
    model: Model,
    returns: Any,
    positions: Any,
    *,
    window: int | None = 500,
    min_window: int | None = None,
    start: Any = None,
    end: Any = None,
    level: Level = _LEVEL,
    quantile: str = "floor",
    policy: MarginPolicy | None = None,
    pricer: Pricer | None = None,
    realized: Any = None,
    carry_positions: bool = False,
    missing: str = "error",
    executor: Executor | None = None,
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
    - A `policy` sets the level, the quantile and the horizon, and the result is a MarginBacktest.
      Its buffer is carried from day to day, and a stress period counts once it has happened.
    - A `pricer` such as `np.expm1` maps each risk factor's move to its P&L, in the scenarios and
      in what happened.
    - `realized` is a second table of returns on which the P&L is scored, such as simple returns
      for a model fitted to log returns.
    - `missing="omit"` accepts NaN returns: each day's fit leaves out the risk factors that lack a
      full window, with a DataWarning. Holding one of them on that day is an error.
    - An `executor` (a Dask client, or any from `concurrent.futures`) takes runs of days. Each then
      has `threads` threads, by default one.
    - `progress` shows a bar; by default only for a long run, and only on a terminal.
    """
    check_model(model)
    carry = true_or_false("carry_positions", carry_positions)
    omit = one_of("missing", missing, MISSING) == "omit"
    refuse_proxied(returns)
    table, levels, cores = as_returns(returns), as_levels(level), thread_count(threads)
    period = Period(1)
    if policy is not None:
        levels, quantile = _policy_tail(policy, level, quantile)
        period = policy._period(model._horizon_method)
    labels = pd.RangeIndex(len(table)) if table.dates is None else table.dates
    dated = as_dated(positions)
    days = choose_days(labels, dated, carry, window, min_window, start, end, period.horizon)
    dates = labels[days.rows.start : days.rows.stop]
    daily = model._scenario_count(days.rows.start - days.used.start)
    check_tail(levels, quantile, daily and period.count(daily))

    books: Book | Schedule
    if dated is None:
        books = as_book(positions, table.axes.factors)
    else:
        books = dated.held_on(dates, carry).schedule(dates, table.axes.factors)
    tables = 1 + 2 * len(levels) + (0 if policy is None else 10)
    require_memory(
        tables * len(dates) * books.portfolios.count * (1 if executor is None else 2),
        f"The results of {len(dates):,} days x {books.portfolios.count:,} portfolios",
        "Backtest the portfolios in parts, or fewer days.",
    )
    history = History.of(table, days, omit, cores)
    moves = history.moves() if realized is None else history.realized(realized, table, cores)
    if period.horizon > 1:
        moves = Period(period.horizon).apply(moves.T, cores).T
    if pricer is not None:
        values = _priced(pricer, moves, replace(table.axes, days=len(dates), dates=dates))
        moves = values if realized is None else moves
    pnl, listed = _outcomes(books, moves, cores)
    check_overflow(pnl.T, books.portfolios)

    margining = None
    if policy is not None:
        margining = Margining(policy, unfiltered_sets(policy, table, days.rows, pricer, cores))
    job = Job(model, history, dates, books, levels, quantile, margining, pricer)
    with progress_bar(len(dates), progress) as advance:
        if executor is None:
            figures, findings = job(slice(0, len(dates)), cores, advance)
        else:
            figures, findings = _on_executor(job, executor, threads, advance)
    history.warn_omitted()
    findings.issue(dates, books.portfolios)
    labelled = table.dates is not None or books.portfolios.names is not None
    var, es, diagnostics = figures.pop("var"), figures.pop("es"), findings.diagnostics(dates)
    results = BacktestTables(var, es, pnl, listed, dates, labelled, books.portfolios, levels)
    if policy is None:
        return Backtest(model, diagnostics, results)
    results = replace(results, policy=policy, charges=daily_charges(policy, figures, listed))
    return MarginBacktest(model, diagnostics, results, policy)


def _policy_tail(policy: MarginPolicy, level: Level, quantile: str) -> tuple[Levels, str]:
    check_policy(policy)
    other_level = level is not _LEVEL and as_levels(level).values != (policy.level,)
    if other_level or quantile not in ("floor", policy.quantile):
        raise InputError("With a policy, give level and quantile in the MarginPolicy alone.")
    return policy._levels, policy.quantile


def _priced(pricer: Pricer, moves: Floats, axes: Axes) -> Floats:
    values, priced = price(pricer, moves, axes)
    if not same_columns(priced, axes):
        raise InputError(
            "In a backtest the pricer must give one column for each risk factor, as np.expm1 does. "
            "Options change from day to day: call margin() for each day with that day's pricer."
        )
    return values


def _outcomes(
    books: Book | Schedule, moves: Floats, threads: int
) -> tuple[Floats, NDArray[np.bool_] | None]:
    """The P&L (days x portfolios), and for dated positions where a portfolio is listed."""
    if isinstance(books, Book):
        return np.ascontiguousarray(books.pnl(moves, threads).T), None
    pnl = np.zeros((len(moves), books.portfolios.count))
    listed = np.zeros(pnl.shape, np.bool_)
    with serial_blas():
        for day in range(len(moves)):
            book, owners = books.on(day)
            listed[day, owners], pnl[day, owners] = (
                True,
                book.pnl(moves[day : day + 1], threads)[:, 0],
            )
    return pnl, listed


def _on_executor(
    job: Job, executor: Executor, threads: int | None, advance: Callable[[], None]
) -> tuple[dict[str, Floats], Findings]:
    parts, findings = [], Findings(0, job.books.portfolios.count)
    for tables, found in run_parts(executor, job, shares(len(job.dates), executor), threads):
        parts.append(tables)
        findings.extend(found)
        for _ in tables["var"]:
            advance()
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, findings
