"""Fits for a holding period, made from a daily one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._data.positions.book import Book, Doubts, PnL, most_rows
from .._kernels.compiler.jit import Floats
from .._runtime.blas import add_product
from .fit import Fit, NotAvailable, ScenarioFit
from .holding import Period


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
        "_max_residual_share": daily._max_residual_share,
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

    def _typical_moves(self, days: slice) -> Floats:
        return self._daily._typical_moves(days)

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
