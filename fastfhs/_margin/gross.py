"""Gross margin: no offset between instruments, or between groups of them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.labels import show_all
from .._data.portfolios import Portfolios
from .._data.positions.book import Book, DenseBook, Doubts, SparseBook
from .._data.returns import Axes
from .._kernels.compiler.jit import Floats
from .._kernels.portfolios.gross import dense_gross, sparse_gross
from .._runtime.threads import block_size, run_blocks

Figure = Callable[[Book], tuple[Floats, Doubts]]  # a figure for each portfolio

_ENTRIES = 1 << 22  # that are sorted into groups at a time


def gross_margin(
    measure: Figure, book: Book, axes: Axes, groups: pd.Series | None, threads: int
) -> tuple[Floats, Doubts]:
    """Doubts about any part of a portfolio are doubts about the portfolio."""
    held = np.unique(book.held())
    names = held if axes.names is None else axes.names[held]
    units = SparseBook(
        Portfolios(2 * len(held), pd.Index([*names, *names], tupleize_cols=False)),
        held,
        np.arange(2 * len(held) + 1),
        None,
        np.tile(np.arange(len(held)), 2),
        np.repeat([1.0, -1.0], len(held)),
    )
    figures, doubts = measure(units)

    def by_factor(values: Floats | NDArray[np.bool_]) -> Floats:
        rates = np.zeros((2, axes.width))
        rates[:, held] = values.reshape(2, -1)
        return rates

    rates, marks = (
        by_factor(figures),
        {text: by_factor(found) for text, found in doubts.items() if found.any()},
    )
    if groups is None:
        return summed(book, rates, threads), {
            text: summed(book, mark, threads) > 0 for text, mark in marks.items()
        }

    numbers, count = _group_numbers(groups, axes), book.portfolios.count
    gross, doubtful = np.empty(count), dict[str, NDArray[np.bool_]]()
    size = max(1, _ENTRIES * count // max(book.size, 1))
    for start in range(0, count, size):
        rows = slice(start, min(start + size, count))
        alone, parts, owners = _split(book, rows, numbers)
        figures, doubts = measure(parts)
        gross[rows] = summed(alone, rates, threads) + np.bincount(
            owners, figures, rows.stop - start
        )
        for text in {*marks, *doubts}:
            found = doubtful.setdefault(text, np.zeros(count, np.bool_))[rows]
            if text in marks:
                found |= summed(alone, marks[text], threads) > 0
            if text in doubts:
                found[owners[doubts[text]]] = True
    return gross, doubtful


def summed(book: Book, rates: Floats, threads: int) -> Floats:
    rates = np.ascontiguousarray(rates if book.columns is None else rates[:, book.columns])
    out = np.empty(book.portfolios.count)

    def task(rows: slice) -> None:
        if isinstance(book, DenseBook):
            dense_gross(rates, np.require(book.exposures[rows], np.float64, ["C", "A"]), out[rows])
        else:
            assert isinstance(book, SparseBook)
            sparse_gross(rates, *book.block(rows), out[rows])

    run_blocks(task, len(out), block_size(book.size // max(len(out), 1)), threads)
    return out


def _group_numbers(groups: pd.Series, axes: Axes) -> NDArray[np.intp]:
    """For each risk factor. One that no group lists is a group by itself."""
    places = groups.index.get_indexer(
        pd.RangeIndex(axes.width) if axes.names is None else axes.names
    )
    if (places < 0).all():
        raise InputError(
            f"None of the instruments in groups has returns: {show_all(groups.index)}. "
            "Map each instrument to its group, or each group to a list of instruments."
        )
    return np.where(places < 0, len(groups) + np.arange(axes.width), groups.to_numpy()[places])


def _split(
    book: Book, rows: slice, numbers: NDArray[np.intp]
) -> tuple[Book, Book, NDArray[np.intp]]:
    """The positions that are alone in their group; the other groups, each as a portfolio; and
    which of `rows` holds each of those."""
    by_group = np.argsort(numbers, kind="stable")
    ranks = np.argsort(by_group)
    ranked = replace(book, columns=ranks if book.columns is None else ranks[book.columns])
    starts, places, exposures = ranked.netted(rows)
    factors, owners = by_group[places], np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    firsts = np.flatnonzero(np.diff(owners, prepend=-1) | np.diff(numbers[factors], prepend=-1))
    sizes = np.diff(firsts, append=len(factors))
    shared, holders = np.repeat(sizes > 1, sizes), owners[firsts[sizes > 1]]
    alone = SparseBook(
        Portfolios(len(starts) - 1), None, starts, None, factors, exposures * ~shared
    )
    named = Portfolios(len(holders), book.portfolios.index[rows.start + holders])
    ends = np.append(0, sizes[sizes > 1].cumsum())
    return alone, SparseBook(named, None, ends, None, factors[shared], exposures[shared]), holders
