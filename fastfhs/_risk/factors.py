"""Scenarios of low rank, and what they leave out of a portfolio's variance."""

from dataclasses import dataclass

import numpy as np

from .._base.arguments import fraction
from .._data.positions.book import Book, PnL
from .._kernels.compiler.jit import Floats
from .._kernels.portfolios.row_squares import weighted_squares
from .._runtime.blas import serial_blas
from .._runtime.threads import block_size
from .tail import measure_blocks


def factor_pnl(book: Book, scores: Floats, betas: Floats, threads: int) -> PnL:
    """The P&L under `scores @ betas.T`, through each portfolio's exposures to the factors."""
    days, count = scores.shape
    exposures = book.times(betas.T, threads)

    def fill(rows: slice, out: Floats) -> None:
        to_factors = np.empty((len(out), count))
        exposures.fill(rows, to_factors)
        with np.errstate(all="ignore"):  # an overflow is reported with its portfolio's name
            np.matmul(to_factors, scores.T, out=out)

    return PnL(fill, min(exposures.block, block_size(days)), serial_blas)


@dataclass(frozen=True, eq=False)
class Split:
    """A window as `scores @ betas.T + residuals`, and the weights of its days."""

    scores: Floats
    betas: Floats
    residuals: Floats | None  # None where the components are all that there is
    weights: Floats

    def variances(self, book: Book, threads: int) -> tuple[Floats, Floats]:
        """Each portfolio's variance inside the components, and outside them."""
        common = factor_pnl(book, self.scores, self.betas, threads)
        inside = mean_square(common, book, self.weights, threads)
        if self.residuals is None:
            return inside, np.zeros_like(inside)
        return inside, mean_square(book.times(self.residuals, threads), book, self.weights, threads)


def mean_square(pnl: PnL, book: Book, weights: Floats, threads: int) -> Floats:
    def measure(block: Floats, _: Floats, out: Floats) -> None:
        weighted_squares(block, weights, out.reshape(-1))

    return measure_blocks(pnl, book.portfolios, len(weights), measure, 1, threads)[1][:, 0]


def share(inside: Floats, outside: Floats) -> Floats:
    return np.asarray(outside / np.where(outside > 0, outside + inside, 1.0))


def check_max_residual_share(share: object) -> None:
    if share is not None:
        fraction("max_residual_share", share, zero=True, one=True)


def dropped_text(limit: float) -> str:
    return (
        f"VaR is too low for {{}}: over {100 * limit:g}% of the variance lies outside the kept "
        'components, and residual="drop" ignores it. Use residual="filter", or more components; '
        "fit.residual_share(positions) gives the shares."
    )
