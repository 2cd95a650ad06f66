"""What can be said of a portfolio's risk from the volatilities alone."""

from typing import NamedTuple

import numpy as np

from .._data.positions.book import Book, DenseBook, SparseBook
from .._kernels.compiler.jit import Floats
from .._kernels.portfolios.position_sums import SUMS, dense_sums, sparse_sums
from .._runtime.threads import block_size, run_blocks


class PositionSums(NamedTuple):
    """For each portfolio, with a = net exposure x scale: sum a^2, sum a, sum |a| and max |a|."""

    squares: Floats
    net: Floats
    gross: Floats
    largest: Floats


def position_sums(book: Book, scales: Floats, threads: int) -> PositionSums:
    """`scales` has one value for each risk factor."""
    scales = np.ascontiguousarray(scales if book.columns is None else scales[book.columns])
    count = book.portfolios.count
    out = np.empty((count, SUMS))

    def task(rows: slice) -> None:
        if isinstance(book, DenseBook):
            dense_sums(scales, np.require(book.exposures[rows], np.float64, ["C", "A"]), out[rows])
        else:
            assert isinstance(book, SparseBook)
            sparse_sums(scales, *book.block(rows), out[rows])

    run_blocks(task, count, block_size(book.size // max(count, 1)), threads)
    return PositionSums(*out.T)
