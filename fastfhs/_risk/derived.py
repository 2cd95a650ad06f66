"""Fits made from another: for a holding period, or for instruments priced off its scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import as_floats, by_column, check_unique, first_not_finite
from .._blas import add_product
from .._errors import InputError, label_at, warn
from .._kernels.jit import Floats
from .._positions.book import Book, Doubts, PnL, most_rows
from .._returns import Axes
from .fit import Fit, NotAvailable, ScenarioFit
from .holding import Period

Pricer = Callable[[Any], Any]


def over(daily: Fit, period: Period, threads: int) -> Fit:
    if period.method == "paths" and not daily._has_paths:
        raise NotAvailable(
            "This model has no volatility to update along a path for each series. "
            "Use the method 'overlap' or 'sqrt', or a model such as FHS, PCAFHS or SDFHS."
        )
    shared: dict[str, Any] = {
        "_axes": period.axes(daily._axes),
        "_weights": period.weights(daily._weights),
        "_components": daily._components,
        "_fallbacks": daily._fallbacks,
        "_limit": daily._limit,
        "_daily": daily,
        "_period": period,
    }
    if not daily._has_scenarios:
        return PortfolioPeriodFit(**shared)
    rows, common, split = daily._scenarios().T, daily._common, daily._split
    if period.method != "paths" or common is None or split is None:
        moves = period.apply(rows, threads, daily._dynamics, daily._weights)
        return ScenarioPeriodFit(**shared, _matrix=moves.T)

    # Each component follows its own volatility, and so does what a risk factor has besides them.
    if isinstance(daily, ScenarioFit) and split.residuals is not None:
        own = rows.copy()
        add_product(own, -split.betas, common.values.T, threads)
        moves = period.apply(own, threads, daily._dynamics)
    else:
        moves = period.apply(np.zeros(rows.shape), threads)
    add_product(
        moves, split.betas, period.apply(common.values.T, threads, common.dynamics), threads
    )
    return ScenarioPeriodFit(**shared, _matrix=moves.T)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _PeriodFit(Fit):
    _daily: Fit
    _period: Period

    def __repr__(self) -> str:
        return f"{repr(self._daily)[:-1]}, over {self._period.horizon} days>"

    def _over(self, period: Period, threads: int) -> Fit:
        raise InputError(
            f"This fit is already over {self._period.horizon} days. Call over() on the daily fit."
        )

    def _residual_share(self, book: Book, threads: int) -> Floats:
        return self._daily._residual_share(book, threads)

    def _doubts(self, book: Book, threads: int) -> Doubts:
        return self._daily._doubts(book, threads)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScenarioPeriodFit(_PeriodFit, ScenarioFit):
    pass


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PortfolioPeriodFit(_PeriodFit):
    """Without scenarios for risk factors, each portfolio's daily P&L is carried over the period."""

    _has_scenarios = False

    def _scenarios(self) -> Floats:
        return self._daily._scenarios()

    def _pnl(self, book: Book, threads: int) -> PnL:
        daily, days = self._daily._pnl(book, threads), self._daily._axes.days

        def fill(rows: slice, out: Floats) -> None:
            block = np.empty((len(out), days))
            dynamics = daily.fill(rows, block)
            out[:] = self._period.apply(block, 1, dynamics)

        return replace(daily, fill=fill, block=min(daily.block, most_rows(self._axes.days)))


def reprice(source: Fit, pricer: Pricer, threads: int) -> "RepricedFit":
    values, axes = price(pricer, source._scenarios(), source._axes)
    if place := first_not_finite(values):
        raise InputError(
            f"The pricer gives {values[place]} for instrument {label_at(axes.names, place[1])} in "
            f"scenario {label_at(axes.dates, place[0])}. It must price every scenario."
        )
    checked = source._limit is not None
    if checked and not same_columns(axes, source._axes):
        checked = False
        warn(
            "This model may leave out part of a portfolio's variance, which cannot be checked for "
            "repriced instruments. Use one that drops nothing, or set max_residual_share=None."
        )
    return RepricedFit(
        _axes=axes,
        _weights=source._weights,
        _matrix=by_column(values, threads),
        _fallbacks=source._fallbacks,
        _limit=source._limit if checked else None,
        _source=source,
        _pricer=pricer,
    )


def price(pricer: Pricer, moves: Floats, axes: Axes) -> tuple[Floats, Axes]:
    """Call a pricer on its own copy of `moves`, and check the shape of the answer."""
    if not callable(pricer):
        raise InputError(f"pricer must be a function of the scenarios, not {pricer!r}.")
    given = (
        moves.copy("K")
        if axes.names is None
        else pd.DataFrame(moves, axes.dates, axes.names, copy=True)
    )
    answer = pricer(given)
    if isinstance(answer, pd.Series):
        answer = answer.to_frame()
    values = as_floats(answer, "The pricer's answer")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != len(moves) or not values.size:
        raise InputError(
            f"The pricer must give {len(moves):,} scenarios x instruments, not {values.shape}."
        )
    names = axes.names if values.shape[1] == axes.width else None
    if isinstance(answer, pd.DataFrame):
        names = answer.columns
        check_unique(names, "instruments in the pricer's answer")
        relabelled = axes.dates is not None and not answer.index.equals(axes.dates)
        if relabelled and not answer.index.equals(pd.RangeIndex(len(moves))):
            raise InputError("The pricer changed the scenarios' labels or order. Keep both.")
    return values, Axes(len(values), values.shape[1], None if names is None else axes.dates, names)


def same_columns(one: Axes, other: Axes) -> bool:
    if one.names is None or other.names is None:
        return one.names is other.names and one.width == other.width
    return one.names.equals(other.names)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RepricedFit(ScenarioFit):
    _source: Fit
    _pricer: Pricer

    def without_pricer(self) -> Fit:
        """For sending to another process, where a user's function may not follow."""
        return replace(self, _pricer=np.asarray)

    def _over(self, period: Period, threads: int) -> Fit:
        """A non-linear price has to see the whole period's move."""
        return reprice(self._source._over(period, threads), self._pricer, threads)

    def _doubts(self, book: Book, threads: int) -> Doubts:
        return {} if self._limit is None else self._source._doubts(book, threads)
