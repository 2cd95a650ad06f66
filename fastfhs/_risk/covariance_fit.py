"""What the fits share that describe returns by a covariance matrix and a distribution."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.notices import Notice
from .._data.labelled import labelled
from .._data.positions.book import Book, Doubts
from .._data.positions.forms import as_book
from .._kernels.compiler.jit import Floats
from .._runtime.threads import thread_count
from .doubts import riskless, warn_doubts
from .fit import Fit
from .holding import Period
from .position_sums import position_sums
from .quadratic import Quadratic
from .tail import check_overflow

ROUNDING = 1e-13  # a variance below this share of its parts' is no more than their rounding error
_FEW_DAYS = 15  # a volatility estimated from so many has a standard error of 18%


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CovarianceFit(Fit):
    _covariance: Quadratic  # in full, before the model simplifies it
    _volatility: Floats
    _df: float | None
    _periods: int = 1
    _horizon_method = "sqrt"

    @property
    def volatility(self) -> Any:
        """Each risk factor's standard deviation over one day."""
        return labelled(self._volatility, self._axes.names, "volatility")

    def deviation(self, positions: Any, *, threads: int | None = None) -> Any:
        """The standard deviation of each portfolio's P&L under the model."""
        book = as_book(positions, self._axes.factors)
        deviation, doubts = self._deviation(book, thread_count(threads))
        warn_doubts(
            {**doubts, **riskless(book, deviation[:, None], self._typical_moves)}, book.portfolios
        )
        return book.portfolios.each(deviation, "deviation")

    def factor_exposures(self, positions: Any, *, threads: int | None = None) -> Any:
        """P&L for one unit of each factor: portfolios x components, or 1-D for one portfolio."""
        book = as_book(positions, self._axes.factors)
        portfolios, components = book.portfolios, self._component_names()
        exposures = book.pnl(self._factor_moves(), thread_count(threads))
        check_overflow(exposures, portfolios)
        return portfolios.by_column(exposures, components, "exposure")

    def _over(self, period: Period, threads: int) -> Self:
        if period.method != "sqrt":
            raise InputError(
                f"The horizon's method must be 'sqrt', not {period.method!r}: this model has no "
                "run of daily scenarios to add up or to draw paths from. Leave method, or a "
                "policy's horizon_method, unset; or use a model such as PCAFHS."
            )
        return replace(self, _periods=self._periods * int(period.horizon))

    def _typical_moves(self, days: slice) -> Floats:
        return self._volatility[None]

    def _doubts(self, book: Book, threads: int) -> Doubts:
        return self._deviation(book, threads)[1]

    @abstractmethod
    def _factor_moves(self) -> Floats:
        """Components x risk factors: the returns under one unit of each factor."""

    @abstractmethod
    def _variance(self, book: Book, threads: int) -> Floats:
        """Each portfolio's variance over one day, under the model."""

    @abstractmethod
    def _residual_share(self, book: Book, threads: int) -> Floats: ...

    @abstractmethod
    def _understated(self, book: Book, variance: Floats, threads: int) -> Doubts:
        """The portfolios for which the model's `variance` leaves out too much."""

    def _deviation(self, book: Book, threads: int) -> tuple[Floats, Doubts]:
        """Over the horizon. A perfect hedge gets exactly zero, so that it is warned about."""
        variance = self._variance(book, threads)
        doubts = self._understated(book, variance, threads)
        variance[self._is_rounding(book, variance, threads)] = 0.0
        return np.sqrt(variance) * math.sqrt(self._periods), doubts

    def _is_rounding(self, book: Book, variance: Floats, threads: int) -> NDArray[np.bool_]:
        squares = position_sums(book, self._volatility, threads).squares
        check_overflow(squares, book.portfolios)
        return is_rounding(variance, squares)

    def _share_left_out(self, book: Book, kept: Floats, threads: int) -> Floats:
        """1 - `kept` / the variance under the full covariance; zero if there is none to lose."""
        full = self._covariance.variance(book, threads)
        some = (full > kept) & ~self._is_rounding(book, full, threads)
        shares: Floats = np.divide(full - kept, full, out=np.zeros(len(full)), where=some)
        return shares


def is_rounding(variance: Floats, squares: Floats) -> NDArray[np.bool_]:
    """`squares` is the variance that the net positions would have if they were uncorrelated."""
    return np.asarray((variance <= ROUNDING * squares) | (squares == 0))


def window_notes(days: float, remedy: str) -> tuple[Notice, ...]:
    """A formula or a simulation gives any level from any window, however little that shows."""
    if round(days) >= _FEW_DAYS:
        return ()
    text = f"The volatilities rest on fewer than {_FEW_DAYS} days, so VaR may be far too low."
    return (Notice("few-days", f"{text} {remedy}"),)
