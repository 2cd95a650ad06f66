"""Warnings about particular portfolios."""

from collections.abc import Callable

import numpy as np

from .._base.notices import Notice
from .._data.portfolios import Portfolios
from .._data.positions.book import Book, Doubts
from .._kernels.compiler.jit import Floats
from .position_sums import position_sums

_RISKLESS = (
    "VaR is zero or negative for {}, despite open positions. "
    "Look for stale prices, or for a hedge that the model takes as perfect."
)
_ROUNDING = 1e-12  # of the sum of what each position can lose
_LAST_DAYS = slice(-32, None)
_TINY = 1e-150  # so that a position counts even if it never moves
_SMALL = 1e-3  # a VaR above this is no rounding error, which saves a pass over the positions


def riskless(book: Book, var: Floats, moves: Callable[[slice], Floats]) -> Doubts:
    """The portfolios that hold something and yet would be charged nothing, or rounding error.

    `moves` gives those days x risk factors, which show the units.
    """
    least = var.min(axis=1)
    if not (least <= _SMALL).any():
        return {}
    sizes = position_sums(book, np.abs(moves(_LAST_DAYS)).max(axis=0) + _TINY, 1).gross
    return {_RISKLESS: (least <= _ROUNDING * sizes) & (sizes > 0)}


def warn_doubts(doubts: Doubts, portfolios: Portfolios) -> None:
    for text, found in doubts.items():
        if found.any():
            Notice(
                "portfolio", text, tuple(map(portfolios.describe, np.flatnonzero(found)))
            ).issue()
