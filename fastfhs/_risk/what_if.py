"""One book's VaR and ES with each of many trades added."""

from dataclasses import replace

import numpy as np

from .._base.levels import Levels
from .._data.positions.book import Book, Doubts, PnL, SparseBook
from .._kernels.compiler.jit import Floats
from .._kernels.portfolios.trades import add_trades
from .._runtime.threads import block_size
from .fit import Fit, ScenarioFit
from .tail import measure_blocks, tail_measure


def with_trades(
    fit: Fit, book: Book, trades: Book, levels: Levels, quantile: str, threads: int
) -> tuple[Floats, Floats, Doubts]:
    """The changes in VaR and ES (trades x levels)."""
    starts, factors, exposures = trades.netted(slice(0, trades.portfolios.count))
    _, held, sizes = book.netted(slice(0, 1))
    if isinstance(fit, ScenarioFit) and fit._max_residual_share is None:
        moves, days = np.ascontiguousarray(fit._matrix.T), fit._axes.days
        base, before = np.einsum("i,is->s", sizes, moves[held]), np.empty((2, 1, len(levels)))
        starts, factors = starts.astype(np.int64), factors.astype(np.int32)
        measure = tail_measure(levels, quantile, days, fit._weights)
        measure(base[None], *before)

        # Trades in one risk factor follow each other, so that its row is fetched once.
        order = np.argsort(np.append(factors, 0)[starts[:-1]])
        ordered = replace(trades.portfolios, names=trades.portfolios.index[order])

        def fill(rows: slice, out: Floats) -> None:
            add_trades(base, moves, order[rows], starts, factors, exposures, out)

        pnl = PnL(fill, block_size(4 * days))  # small enough to stay in a core's own cache
        changes = np.empty((2, len(order), len(levels)))
        changes[:, order] = measure_blocks(pnl, ordered, days, measure, len(levels), threads)
        return changes[0] - before[0], changes[1] - before[1], {}

    # P&L is not a sum of the positions' here, or each new book has to be checked as a whole.
    places, again = starts[:-1].repeat(len(held)), trades.portfolios.count
    combined = SparseBook(
        trades.portfolios,
        None,
        starts + len(held) * np.arange(len(starts)),
        None,
        np.insert(factors, places, np.tile(held, again)),
        np.insert(exposures, places, np.tile(sizes, again)),
    )
    var, es, doubts = fit._measure(combined, levels, quantile, threads)
    old_var, old_es, _ = fit._measure(book, levels, quantile, threads)
    return var - old_var, es - old_es, doubts
