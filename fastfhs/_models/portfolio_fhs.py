"""Filtered historical simulation of each portfolio's own P&L."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.public import public
from .._data.positions.book import Book, PnL
from .._data.returns import Returns
from .._estimate.volatility.base import FALLBACK, Volatility, check_volatility
from .._estimate.volatility.ewma import EWMA
from .._kernels.compiler.jit import Floats
from .._risk.fit import Fit, NotAvailable
from .._runtime.arrays import by_column
from .base import Model


@public
@dataclass(frozen=True)
class PortfolioFHS(Model):
    """Each portfolio's P&L history X u is filtered as one series (Du and Nesmith's Index VaR).

    It follows every change in volatility and correlation that matters to the portfolio, which
    makes it the benchmark for the other models. It has no scenarios for single risk factors.
    """

    volatility: Volatility = EWMA()

    def __post_init__(self) -> None:
        check_volatility(self.volatility)

    @property
    def _has_scenarios(self) -> bool:
        return False

    def _fit(self, window: Returns, threads: int) -> Fit:
        history = by_column(window.values(threads), threads)
        return PortfolioFit(_axes=window.axes, _history=history, _volatility=self.volatility)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PortfolioFit(Fit):
    _history: Floats
    _volatility: Volatility
    _has_scenarios = False

    def _typical_moves(self, days: slice) -> Floats:
        return self._history[days]

    def _scenarios(self) -> Floats:
        raise NotAvailable(
            "PortfolioFHS filters each portfolio's P&L, so it has no scenarios for risk factors. "
            "Use a model that has, such as FHS or PCAFHS; in Python, pnl() works."
        )

    def _pnl(self, book: Book, threads: int) -> PnL:
        raw = book.times(self._history, threads)
        fell_back = np.zeros(book.portfolios.count, np.bool_)

        def fill(rows: slice, out: Floats) -> Floats:
            raw.fill(rows, out)
            filtered = self._volatility._filter(
                out.T, lambda i: book.portfolios.describe(rows.start + i), 1, out.T
            )
            fell_back[rows.start + filtered.fallbacks] = out[filtered.fallbacks].any(axis=1)
            return filtered.dynamics

        return replace(raw, fill=fill, doubts={FALLBACK: fell_back})
