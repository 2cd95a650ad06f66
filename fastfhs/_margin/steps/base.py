"""The interface of a step, and what a step is given to work with."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..._base.levels import Levels
from ..._base.notices import Notice
from ..._data.positions.book import Book, PortfolioFlags
from ..._kernels.compiler.jit import Floats
from ..._market.valuation import Valuation
from ..._risk.source import Source


@dataclass(frozen=True)
class RiskMeasure:
    """The figure that a policy charges for any set of scenarios: VaR or ES at one level."""

    name: str  # "var" or "es"
    levels: Levels
    quantile: str

    def of(self, source: Source, book: Book, threads: int) -> tuple[Floats, PortfolioFlags]:
        if not book.portfolios.count:
            return np.empty(0), {}
        var, es, flags = source.measure(book, self.levels, self.quantile, threads, may_be_zero=True)
        return self.choose(var, es), flags

    def choose(self, var: Floats, es: Floats) -> Floats:
        """The figure is at least zero, because margin is never a payment to the member."""
        return np.maximum((var if self.name == "var" else es)[:, 0], 0.0)


@dataclass(frozen=True, eq=False)
class Accounts:
    """Some portfolios on one day, as the steps see them."""

    book: Book  # on all the instruments
    placed: Book  # the same book on the columns of `forecast`
    forecast: Source  # the model's, over the horizon
    valuation: Valuation
    row: int  # of the returns: the margin covers the horizon from this row on
    measure: RiskMeasure
    threads: int
    # A step may report a figure, which becomes a column of the result, and flag portfolios.
    figures: dict[str, Floats] = field(default_factory=dict)
    flags: dict[Notice, NDArray[np.bool_]] = field(default_factory=dict)


class Step(ABC):
    """One step of a policy. Its charge is the column `<name>_charge` of the result."""

    name: str

    @abstractmethod
    def charge(self, margin: Floats, accounts: Accounts) -> Floats:
        """What each portfolio pays on top of `margin`, the sum of the steps before this one."""


def shortfall(figure: Floats, margin: Floats) -> Floats:
    """How far the margin so far is below a figure."""
    return np.maximum(figure - margin, 0.0)
