"""Fits whose columns are instruments, priced off another fit's scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.labels import check_unique, label_at
from .._base.notices import warn
from .._data.numbers import as_floats
from .._data.positions.book import Book, Doubts
from .._data.returns import Axes
from .._kernels.compiler.jit import Floats
from .._runtime.arrays import by_column, first_not_finite
from .fit import Fit, ScenarioFit
from .holding import Period

Pricer = Callable[[Any], Any]


def reprice(source: Fit, pricer: Pricer, threads: int) -> "RepricedFit":
    values, axes = price(pricer, source._scenarios(), source._axes)
    if place := first_not_finite(values):
        raise InputError(
            f"The pricer gives {values[place]} for instrument {label_at(axes.names, place[1])} in "
            f"scenario {label_at(axes.dates, place[0])}. It must price every scenario."
        )
    checked = source._max_residual_share is not None
    if checked and not same_columns(axes, source._axes):
        checked = False
        warn(
            "dropped-variance-unchecked",
            "This model may leave out part of a portfolio's variance, which cannot be checked for "
            "repriced instruments. Use one that drops nothing, or set max_residual_share=None.",
        )
    return RepricedFit(
        _axes=axes,
        _weights=source._weights,
        _matrix=by_column(values, threads),
        _fallbacks=source._fallbacks,
        _max_residual_share=source._max_residual_share if checked else None,
        _horizon_method=source._horizon_method,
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
    _horizon_method: str
    _source: Fit
    _pricer: Pricer

    def without_pricer(self) -> Fit:
        """For sending to another process, where a user's function may not follow."""
        return replace(self, _pricer=np.asarray)

    def _over(self, period: Period, threads: int) -> Fit:
        """A non-linear price has to see the whole period's move."""
        return reprice(self._source._over(period, threads), self._pricer, threads)

    def _doubts(self, book: Book, threads: int) -> Doubts:
        return {} if self._max_residual_share is None else self._source._doubts(book, threads)
