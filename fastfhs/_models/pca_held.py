"""PCA-FHS in which each portfolio has the components of its own risk factors."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._data.positions.book import Book, PnL
from .._estimate.linalg.components import padded_copy, top_components
from .._estimate.linalg.covariance import FLAT, Root, day_weights
from .._estimate.volatility.base import FALLBACK
from .._kernels.compiler.jit import Floats
from .._kernels.linalg.small_eigen import top_eigenvectors
from .._risk.factors import dropped_text, share
from .._risk.fit import Fit, NotAvailable
from .._runtime.blas import serial_blas
from .._runtime.threads import block_size, run_blocks

if TYPE_CHECKING:
    from .pca_fhs import PCAFHS

_SMALL = 96  # risk factors; beyond this, Lanczos beats forming and solving the matrix
_BATCHES = 8  # in a block, so that portfolios of one size can be gathered


@dataclass(frozen=True, eq=False)
class _Batch:
    """Portfolios that hold equally many risk factors. Series are portfolios x series x days."""

    rows: NDArray[np.intp]
    exposures: Floats  # portfolios x 1 x risk factors
    to_components: Floats
    counts: NDArray[np.int64]
    scores: Floats
    residuals: Floats | None
    flat: NDArray[np.bool_] | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HeldFit(Fit):
    _model: "PCAFHS"
    _history: Floats  # in Fortran order, and in `_units`
    _units: Floats
    _has_scenarios = False

    def _typical_moves(self, days: slice) -> Floats:
        return self._history[days] * self._units

    def _scenarios(self) -> Floats:
        raise NotAvailable(
            'With universe="held" each portfolio has its own components, so the fit has no '
            'scenarios or loadings for risk factors. Use universe="all"; in Python, pnl() works.'
        )

    def _factor_model(self) -> Any:
        return self._scenarios()

    def _pnl(self, book: Book, threads: int) -> PnL:
        model, count = self._model, book.portfolios.count
        limit = model.max_residual_share if model.residual == "drop" else None
        flat, fell_back, dropped = np.zeros((3, count), np.bool_)

        def filter_in_place(series: Floats, rows: NDArray[np.intp]) -> NDArray[np.intp]:
            each, matrix = series.shape[1], series.reshape(-1, series.shape[2]).T
            return model.volatility._filter(
                matrix, lambda i: book.portfolios.describe(rows[i // each]), 1, matrix
            ).fallbacks

        def fill(rows: slice, out: Floats) -> None:
            out[:] = 0.0
            for batch in self._batches(book, rows):
                if batch.flat is not None:
                    flat[batch.rows] = batch.flat.any(axis=1)
                if limit is not None:
                    dropped[batch.rows] = self._shares(batch) > limit
                failed = filter_in_place(batch.scores, batch.rows)
                owners, ranks = np.divmod(failed, batch.scores.shape[1])
                fell_back[batch.rows[owners[ranks < batch.counts[owners]]]] = True
                if batch.residuals is not None and model.residual == "filter":
                    failed = filter_in_place(batch.residuals, batch.rows)
                    fell_back[batch.rows[failed // batch.residuals.shape[1]]] = True
                with np.errstate(all="ignore"):  # an overflow is reported with its portfolio's name
                    pnl = batch.to_components @ batch.scores
                    if batch.residuals is not None and model.residual != "drop":
                        pnl += batch.exposures @ batch.residuals
                out[batch.rows - rows.start] = pnl[:, 0]

        doubts = {FLAT.replace("{}", "a risk factor of {}"): flat, FALLBACK: fell_back}
        if limit is not None:
            doubts[dropped_text(limit)] = dropped
        return PnL(fill, self._block(book), serial_blas, doubts)

    def _residual_share(self, book: Book, threads: int) -> Floats:
        shares = np.zeros(book.portfolios.count)

        def task(rows: slice) -> None:
            for batch in self._batches(book, rows):
                shares[batch.rows] = self._shares(batch)

        with serial_blas():
            run_blocks(task, len(shares), self._block(book), threads)
        return shares

    def _shares(self, batch: _Batch) -> Floats:
        if batch.residuals is None:
            return np.zeros(len(batch.rows))
        weights = day_weights(self._model.covariance, self._model.covariance_decay, self._axes.days)
        with np.errstate(all="ignore"):
            outside = np.square(batch.exposures @ batch.residuals) @ weights
            return share(np.square(batch.to_components @ batch.scores) @ weights, outside)[:, 0]

    def _block(self, book: Book) -> int:
        held = book.size // max(book.portfolios.count, 1)
        return _BATCHES * block_size(self._axes.days * (held + _BATCHES))

    def _batches(self, book: Book, rows: slice) -> Iterator[_Batch]:
        starts, columns, exposures = book.netted(rows)
        exposures, sizes = exposures * self._units[columns], np.diff(starts)
        for size in np.unique(sizes[sizes > 0]):
            alike, most = np.flatnonzero(sizes == size), block_size(4 * size * self._axes.days)
            for members in np.split(alike, range(most, len(alike), most)):
                entries = starts[members, None] + np.arange(size)
                yield self._batch(rows.start + members, columns[entries], exposures[entries])

    def _batch(self, rows: NDArray[np.intp], columns: NDArray[Any], exposures: Floats) -> _Batch:
        model, series = self._model, self._history.T[columns]
        root = Root.of(series.mT, model.covariance, model.covariance_decay, 1)
        rank = min(root.rows.shape[1:])
        counts = model._counts(series.mT, rank)
        vectors = _top_vectors(root, counts)
        scores, held = vectors @ series, exposures[:, None]
        residuals = (
            None if counts.min() == rank else np.subtract(series, vectors.mT @ scores, series)
        )
        return _Batch(rows, held, held @ vectors.mT, counts, scores, residuals, root.flat)


def _top_vectors(root: Root, counts: NDArray[np.int64]) -> Floats:
    """Estimates x components x risk factors, with zeros beyond each estimate's count."""
    _, rows, factors = root.rows.shape
    vectors = np.zeros((len(counts), counts.max(), factors))
    unsolved = list(range(len(counts)))
    if factors <= min(_SMALL, rows):
        top_eigenvectors((root.rows.mT * root.weights) @ root.rows, counts, vectors)
        unsolved = np.flatnonzero(np.isnan(vectors[:, 0, 0])).tolist()
    for i in unsolved:
        found = top_components(padded_copy(root.rows[i], 1), factors, root.weights, counts[i], 1)
        vectors[i, : counts[i]] = found.loadings.T
    return vectors
