"""The unfiltered scenarios of the stress periods and of the long-run floor."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.labels import join_some, label_at, show
from .._base.levels import tail_probability
from .._base.notices import warn
from .._data.dates import rows_between
from .._data.positions.book import Book
from .._data.returns import Axes, Returns, survey
from .._kernels.compiler.jit import Floats
from .._kernels.filters.survey import SQUARES
from .._risk.fit import Fit, ScenarioFit
from .._risk.holding import Period
from .._risk.repricing import Pricer, price
from .._runtime.arrays import by_column
from .policy import MarginPolicy

_HOLIDAYS = pd.Timedelta(days=7)


@dataclass(frozen=True, eq=False)
class Unfiltered:
    """Scenario s covers `span` rows of the returns from `firsts[s]` on. The margin for a row uses
    those that end before it, and that start within `reach` rows of it if that is set."""

    what: str
    axes: Axes
    moves: Floats  # scenarios x instruments, with zeros for what is unknown
    firsts: NDArray[np.intp]
    span: int
    reach: int | None
    gapped: NDArray[np.intp]
    gaps: NDArray[np.bool_]  # scenarios x those instruments

    def known_at(self, row: int) -> slice:
        start = 0 if self.reach is None else self.firsts.searchsorted(row - self.reach)
        return slice(int(start), int(self.firsts.searchsorted(row - self.span, "right")))

    def fit(self, row: int, book: Book) -> Fit | None:
        known = self.known_at(row)
        if known.start >= known.stop:
            return None
        if len(self.gapped):
            self._require_history(known, book)
        axes = replace(self.axes, days=known.stop - known.start, dates=None)
        return ScenarioFit(_axes=axes, _matrix=self.moves[known])

    def _require_history(self, known: slice, book: Book) -> None:
        gaps = self.gaps[known] & np.isin(self.gapped, book.held())
        if gaps.any():
            places = join_some(
                f"{label_at(self.axes.names, self.gapped[i])} (first on "
                f"{label_at(self.axes.dates, known.start + gaps[:, i].argmax())})"
                for i in np.flatnonzero(gaps.any(axis=0))
            )
            raise InputError(
                f"These instruments are held but lack returns in {self.what}: {places}. "
                "Supply their history or a proxy's, or change the policy."
            )


def unfiltered_sets(
    policy: MarginPolicy, table: Returns, rows: range, pricer: Pricer | None, threads: int
) -> dict[str, Unfiltered]:
    """Those that the policy needs for the margin of `rows`, by the name of their figure."""
    # There is no volatility to update along a path, so paths give way to overlapping days.
    period = Period(policy.horizon, "sqrt" if policy.horizon_method == "sqrt" else "overlap")
    sets = {}
    if policy.stress_periods:
        used = _stressed(policy, table, _span(period))[: rows[-1]]
        sets["stress"] = _gather("the stress periods", table, used, period, None, pricer, threads)
    elif policy.stress_weight not in (0, MarginPolicy.stress_weight):
        warn(
            "no-stress-periods",
            "The policy has a stress_weight but no stress_periods, so there is no stress charge.",
        )
    if policy.floor_window is not None:
        used = np.arange(rows[-1]) >= rows[0] - policy.floor_window
        reach = int(policy.floor_window)
        sets["floor"] = _gather("the floor's window", table, used, period, reach, pricer, threads)
        if rows[0] < reach:
            warn(
                "short-floor",
                f"floor_window is {reach:,} days, but only {rows[0]:,} come before "
                f"{'the first' if len(rows) > 1 else 'this'} margin. The floor uses what there is.",
            )
    for scenarios in sets.values():
        known = scenarios.known_at(rows[-1])
        if (count := known.stop - known.start) < 1:
            raise InputError(
                f"There is no run of {period.horizon} day(s) in {scenarios.what} before the margin "
                "is due. Choose longer or earlier periods."
            )
        if count * tail_probability(policy.level) < 1:
            warn(
                "too-few-scenarios",
                f"The {count:,} scenarios of {scenarios.what} cannot support level {policy.level}, "
                "so their figure is no more than the worst of them.",
            )
    return sets


def first_row_used(policy: MarginPolicy | None, dates: pd.Index, row: int) -> int:
    """By the stress periods and the floor, for the margins from `row` on."""
    if policy is None:
        return row
    stressed = [_rows_of(period, dates).start for period in policy.stress_periods]
    return max(min([row - (policy.floor_window or 0), *stressed]), 0)


def _rows_of(period: tuple[object, object], dates: pd.Index) -> range:
    if not (rows := rows_between(dates, *period)):
        raise InputError(
            f"The stress period {show(period)} has no returns: they run from {show(dates[0])} to "
            f"{show(dates[-1])}. Supply its history, or remove it."
        )
    return rows


def _span(period: Period) -> int:
    """The days in one scenario."""
    return 1 if period.method == "sqrt" else int(period.horizon)


def _stressed(policy: MarginPolicy, table: Returns, span: int) -> NDArray[np.bool_]:
    labels = pd.RangeIndex(len(table)) if table.dates is None else table.dates
    used = np.zeros(len(table), np.bool_)
    for start, end in policy.stress_periods:
        rows = _rows_of((start, end), labels)
        if len(rows) < span:
            raise InputError(
                f"There is no run of {span} days in the stress period {show((start, end))}, which "
                f"has {len(rows)}. Make it at least as long as the horizon."
            )
        if isinstance(labels, pd.DatetimeIndex) and start is not None:
            first = labels[0].tz_localize(None)
            if pd.Timestamp(start).tz_localize(None) < first - _HOLIDAYS:
                warn(
                    "short-stress-period",
                    f"The stress period {show((start, end))} has returns only from {show(first)}.",
                )
        used[rows.start : rows.stop] = True
    return used


def _gather(
    what: str,
    table: Returns,
    used: NDArray[np.bool_],
    period: Period,
    reach: int | None,
    pricer: Pricer | None,
    threads: int,
) -> Unfiltered:
    rows, span = np.flatnonzero(used), _span(period)
    lasts = rows[span - 1 :]
    whole = lasts - rows[: len(lasts)] == span - 1  # no run straddles two periods
    firsts, moves = rows[: len(lasts)][whole], np.empty((0, table.axes.width))
    dates = pd.Index(firsts) if table.dates is None else table.dates[firsts]
    axes = Axes(len(firsts), table.axes.width, dates, table.names)
    gapped = np.empty(0, np.intp)
    if len(firsts):
        one_run = rows[-1] - rows[0] < len(rows)
        moves = by_column(
            table.unchecked[slice(rows[0], rows[-1] + 1) if one_run else rows], threads
        )
        table.warn_stale(survey(moves, threads), f" during {what}")
        if period.horizon > 1:
            moves = period.apply(moves.T, threads).T
        if not whole.all():
            moves = moves.T.compress(whole, axis=1).T
        if pricer is not None:
            moves, instruments = _priced(pricer, moves, axes, table, span, threads)
            axes = replace(instruments, dates=dates)
        gapped = np.flatnonzero(~np.isfinite(survey(moves, threads)[:, SQUARES]))
    gaps = ~np.isfinite(moves[:, gapped])
    moves[:, gapped] = np.where(gaps, 0.0, moves[:, gapped])
    return Unfiltered(what, axes, moves, firsts, span, reach, gapped, gaps)


def _priced(
    pricer: Pricer, moves: Floats, axes: Axes, table: Returns, span: int, threads: int
) -> tuple[Floats, Axes]:
    """With NaN for each price that depends on an unknown move.

    A pricer may turn NaN into a number, as `np.where` and pandas' `sum` do. So it is also given the
    risk factor's worst and best days in place of each gap, and must answer the same.
    """
    with np.errstate(all="ignore"):
        values, instruments = price(pricer, moves, axes)
        values, unknown = by_column(values, threads), np.isnan(moves)
        for extreme in (np.fmin, np.fmax) if unknown.any() else ():
            filled = np.where(unknown, span * extreme.reduce(table.unchecked), moves)
            other = price(pricer, filled, axes)[0]
            moved = ~np.isclose(values, other, rtol=1e-9, atol=0) & np.isfinite(other)
            values[moved & unknown.any(axis=1, keepdims=True)] = np.nan
    return values, instruments
