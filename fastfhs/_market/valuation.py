"""How one day's positions gain from the moves of the risk factors."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.labels import show
from .._base.levels import Levels
from .._data.positions.book import Book, PnL
from .._kernels.compiler.jit import Floats
from .._risk.guard import ShareOfVariance
from .._risk.holding import HoldingPeriod
from .._risk.source import Measured, Source
from .exposures import unpriced_error

Mask = NDArray[np.bool_]


class Valuation:
    """Turns a source on risk factors into one on instruments.

    In this base class the positions are exposures, and each instrument is its own risk factor.
    """

    def price(self, source: Source, kept: Mask | None, threads: int) -> Source:
        """The P&L of the instruments, from that of the `kept` risk factors (None for all)."""
        return source

    def instruments_within(self, kept: Mask) -> Mask:
        """The instruments that need only the `kept` risk factors. `price` gives just these."""
        return kept

    def held_factors(self, book: Book) -> NDArray[np.intp]:
        """The risk factors on which the book's P&L depends."""
        return book.held()

    def require_prices(self, book: Book) -> None:
        """Refuse a position in an instrument that cannot be valued on this day."""

    def holders_of(self, factor: int, book: Book) -> str:
        """For a message about a risk factor, words that name the held instruments that need it."""
        return ""

    def for_any_book(self, source: Source, kept: Mask | None) -> tuple[Source, Mask | None]:
        """A source from `price` without the instruments that nobody can hold, and those left."""
        return source, None

    def groups(self, given: pd.Series | None) -> pd.Series | None:
        """The number of each instrument's group in the offset cap, from those of the policy."""
        return given

    def net_option_values(self, book: Book, threads: int) -> Floats | None:
        """What each portfolio's options are worth; None if there are no contracts."""
        return None


EXPOSURES = Valuation()


@dataclass(frozen=True, eq=False)
class Quantities(Valuation):
    """Positions are shares or contracts, each with the exposure that the day's prices give it."""

    per_unit: Floats  # for each instrument; NaN if it has no usable price
    names: pd.Index
    date: object  # of the prices

    def price(self, source: Source, kept: Mask | None, threads: int) -> Source:
        return _per_unit(
            source, np.nan_to_num(self.per_unit if kept is None else self.per_unit[kept])
        )

    def require_prices(self, book: Book) -> None:
        if not (unpriced := np.isnan(self.per_unit)).any():
            return
        held = book.held()
        if len(names := self.names[held[unpriced[held]]]):
            raise unpriced_error(f"{show(name)} (on {show(self.date)})" for name in names)


@dataclass(frozen=True, eq=False, kw_only=True)
class _PerUnit(Source):
    """Takes a book of quantities, and passes its exposures on to the source that it wraps."""

    by_exposure: Source
    per_unit: Floats

    def scenarios(self) -> Floats:
        return self.by_exposure.scenarios() * self.per_unit

    def over(self, period: HoldingPeriod, threads: int) -> Source:
        return _per_unit(self.by_exposure.over(period, threads), self.per_unit)

    def pnl(self, book: Book, threads: int) -> PnL:
        return self.by_exposure.pnl(book.scaled(self.per_unit), threads)

    def tail(self, book: Book, levels: Levels, quantile: str, threads: int) -> Measured:
        return self.by_exposure.tail(book.scaled(self.per_unit), levels, quantile, threads)

    def typical_moves(self, days: slice) -> Floats:
        return self.by_exposure.typical_moves(days) * self.per_unit

    def exposure_per_unit(self) -> Floats:
        return self.per_unit

    def finished(self) -> Source:
        return replace(self, by_exposure=self.by_exposure.finished())

    @property
    def default_method(self) -> str:
        return self.by_exposure.default_method

    @property
    def scenario_count(self) -> int | None:
        return self.by_exposure.scenario_count


def _per_unit(source: Source, per_unit: Floats) -> _PerUnit:
    guard = source.guard
    if guard is not None:
        guard = replace(guard, dropped_share=partial(_of_quantities, guard.dropped_share, per_unit))
    return _PerUnit(
        axes=source.axes,
        weights=source.weights,
        guard=guard,
        horizon=source.horizon,
        by_exposure=source,
        per_unit=per_unit,
    )


def _of_quantities(share: ShareOfVariance, per_unit: Floats, book: Book, threads: int) -> Floats:
    return share(book.scaled(per_unit), threads)
