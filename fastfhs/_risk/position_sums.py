"""What can be said of a portfolio's risk from the volatilities alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.jit import Floats
from .._kernels.position_sums import SUMS, dense_sums, sparse_sums
from .._parallel import block_size, run_blocks
from .._positions.book import Book, DenseBook, SparseBook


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
            sparse_sums(scales, *sparse_entries(book, rows), out[rows])

    run_blocks(task, count, block_size(book.size // max(count, 1)), threads)
    return PositionSums(*out.T)


def sparse_entries(
    book: SparseBook, rows: slice
) -> tuple[NDArray[np.int64], NDArray[np.int32], Floats]:
    """The starts, instruments and exposures of a run of portfolios, as kernels take them."""
    starts = book.starts[rows.start : rows.stop + 1].astype(np.int64)
    entries = book._entries(starts[0], starts[-1])
    return (
        starts - starts[0],
        np.require(book.instruments[entries], np.int32, ["C", "A"]),
        np.require(book.exposures[entries], np.float64, ["C", "A"]),
    )
