"""Warnings about particular portfolios."""

import numpy as np

from .._errors import Note
from .._kernels.jit import Floats
from .._portfolios import Portfolios
from .._positions.book import Book, Doubts

_RISKLESS = (
    "VaR is zero or negative for {}, despite open positions. "
    "Look for stale prices, or for a hedge that the model takes as perfect."
)


def riskless(book: Book, var: Floats) -> Doubts:
    """The portfolios that hold something and yet would be charged nothing."""
    found = np.asarray((var <= 0).any(axis=1))
    return {_RISKLESS: found & book.occupied()} if found.any() else {}


def warn_doubts(doubts: Doubts, portfolios: Portfolios) -> None:
    for text, found in doubts.items():
        if found.any():
            Note(text, tuple(map(portfolios.describe, np.flatnonzero(found)))).issue()
