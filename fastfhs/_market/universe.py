"""Leaving out instruments that lack a full window, which is safe only if nobody holds them."""

import numpy as np
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.labels import join_some, label_at
from .._base.notices import warn
from .._data.positions.book import Book
from .._data.returns import Returns

Mask = NDArray[np.bool_]


def require_unheld(book: Book, lacking: Mask, returns: Returns) -> None:
    """Refuse a position in any of the `lacking` columns, which have a NaN in `returns`."""
    held = book.held()
    found = held[lacking[held]]
    if len(found):
        last = len(returns) - 1 - np.isnan(returns.unchecked[::-1, found]).argmax(axis=0)
        places = join_some(
            f"{label_at(returns.names, column)} (no return on {label_at(returns.dates, row)})"
            for column, row in zip(found, last, strict=True)
        )
        raise InputError(
            f"These instruments are held but lack a full window: {places}. "
            "Supply their prices or a proxy's, or use a shorter window."
        )


def require_some(kept: Mask) -> None:
    if not kept.any():
        raise InputError("No instrument has a full window. Use a shorter one, or supply prices.")


def warn_omitted(lacking: Mask, returns: Returns, when: str = "") -> None:
    if lacking.any():
        names = join_some(label_at(returns.names, i) for i in np.flatnonzero(lacking))
        warn(
            "left-out",
            f"Left out{when}, as they lack a full window and nobody holds them: {names}.",
        )
