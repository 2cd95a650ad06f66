"""`margin`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.arguments import whole_number
from .._base.errors import InputError
from .._base.labels import check_unique
from .._base.notices import warn
from .._data.numbers import as_floats
from .._data.portfolios import Portfolios
from .._data.positions.book import Book, Doubts
from .._data.positions.forms import as_book
from .._data.returns import LEAST_DAYS, as_window
from .._kernels.compiler.jit import Floats
from .._models.base import Model, check_model
from .._risk import Fit
from .._risk.doubts import warn_doubts
from .._risk.repricing import Pricer, reprice
from .._risk.tail import check_overflow, check_tail
from .._runtime.executors import Executor, run_parts, shares
from .._runtime.threads import thread_count
from .figures import Margining
from .policy import MarginPolicy, check_policy
from .unfiltered import unfiltered_sets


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
    """Each portfolio's margin for the days after the last of `returns`.

    The model is fitted to the last `window` rows (None for all); the stress periods and the floor
    may reach further back, where only held instruments need returns. `previous` is the last margin
    on the same books, for the buffer: an earlier result, a Series or mapping by portfolio, an
    array, or a number. A portfolio without one gets the full buffer. `pricer` is as in
    `Fit.reprice`, and prices every set of scenarios. An `executor` takes shares of the portfolios.

    The result has a row for each portfolio: the figures `core` and `gross`, and `stress` and
    `floor` if the policy has them; then `offset_charge`, `stress_charge`, `floor_charge` and
    `buffer_charge`, which with `core` add up to `margin`.
    """
    return margin_figures(
        model, returns, positions, policy, window, previous, pricer, executor, threads
    ).drop(columns=["var", "es"])


def margin_figures(
    model: Model,
    returns: Any,
    positions: Any,
    policy: MarginPolicy,
    window: int | None,
    previous: Any,
    pricer: Pricer | None,
    executor: Executor | None,
    threads: int | None,
) -> pd.DataFrame:
    """The same, after the columns `var` and `es`."""
    check_model(model)
    check_policy(policy)
    table, cores = as_window(returns), thread_count(threads)
    days = len(table) if window is None else whole_number("window", window, LEAST_DAYS)
    if days > len(table):
        raise InputError(
            f"The window needs {days:,} days of returns, and there are {len(table):,}. "
            "Use a shorter window, or a longer history."
        )
    book = as_book(positions, table.axes.factors) if pricer is None else None
    fit = model._fit(table.rows(len(table) - days, len(table)), cores)
    for note in fit._all_notes():
        note.issue()
    fit = fit._at_horizon(policy._period(model._horizon_method), cores)
    if pricer is not None:
        fit = reprice(fit, pricer, cores).without_pricer()
    book = book or as_book(positions, fit._axes.factors)
    portfolios, before = book.portfolios, _previous(previous, book.portfolios)
    check_tail(policy._levels, policy.quantile, fit._scenario_count())
    today = range(len(table), len(table) + 1)
    job = _Job(
        Margining(policy, unfiltered_sets(policy, table, today, pricer, cores)), fit, today[0]
    )

    if executor is None:
        figures, doubts = job(book, cores)
    else:
        books = [book.detached(rows) for rows in shares(portfolios.count, executor)]
        parts = list(run_parts(executor, job, books, threads))
        figures = {name: np.concatenate([part[name] for part, _ in parts]) for name in parts[0][0]}
        doubts = _joined([found for _, found in parts], books)
    warn_doubts(doubts, portfolios)
    columns = {"var": figures["var"], "es": figures["es"], **policy._charges(figures)}
    columns["buffer_charge"] = policy._buffer(columns["margin"], before)
    columns["margin"] = columns["margin"] + columns["buffer_charge"]
    for name in ("gross", "margin"):
        check_overflow(columns[name], portfolios)
    return pd.DataFrame(columns, portfolios.index)


@dataclass(frozen=True, eq=False)
class _Job:
    margining: Margining
    fit: Fit
    row: int

    def __call__(self, book: Book, threads: int) -> tuple[dict[str, Floats], Doubts]:
        return self.margining.figures(self.fit, book, book, self.row, threads)


def _joined(parts: list[Doubts], books: list[Book]) -> Doubts:
    clear = [np.zeros(book.portfolios.count, np.bool_) for book in books]
    return {
        text: np.concatenate(
            [part.get(text, none) for part, none in zip(parts, clear, strict=True)]
        )
        for text in dict.fromkeys(text for part in parts for text in part)
    }


def _previous(previous: Any, portfolios: Portfolios) -> Floats:
    """Infinite for a portfolio without one."""
    if previous is None:
        return np.full(portfolios.count, np.inf)
    if isinstance(previous, pd.DataFrame):
        if "margin" not in previous:
            raise InputError("previous has no column 'margin'. Pass an earlier result of margin().")
        named = previous.set_index("portfolio") if "portfolio" in previous else previous
        previous = named["margin"]
    if isinstance(previous, dict | pd.Series):
        previous = pd.Series(previous, dtype=None if len(previous) else float)
        check_unique(previous.index, "portfolios in previous")
        if len(previous) and not previous.index.isin(portfolios.index).any():
            warn(
                "previous-unmatched",
                "previous names none of these portfolios, so all get the full buffer.",
            )
        previous = previous.reindex(portfolios.index)
    values = as_floats(previous, "previous")
    if values.shape not in ((), (portfolios.count,)):
        raise InputError(
            f"previous has shape {values.shape}; give one margin for each of "
            f"{portfolios.count:,} portfolios."
        )
    values = np.broadcast_to(values, portfolios.count)
    if (values < 0).any():
        owner = portfolios.describe((values < 0).argmax())
        raise InputError(f"The previous margin of {owner} is negative. Correct it.")
    return np.where(np.isnan(values), np.inf, values)
