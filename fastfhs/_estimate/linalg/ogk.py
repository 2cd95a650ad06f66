"""The orthogonalised Gnanadesikan-Kettenring estimate (Maronna and Zamar, 2002)."""

import numpy as np
from numpy.typing import NDArray

from ..._kernels.compiler.jit import Floats
from ..._kernels.linalg.tau import pair_covariances, tau_scales
from ..._runtime.blas import serial_blas
from ..._runtime.threads import block_size, run_blocks
from .components import padded_copy

_PASSES = 2  # of orthogonalisation
_ROUNDING = 1e-9  # a combination of series with a smaller scale is constant but for rounding
_READS_PER_SCALE = 8  # about how often a tau scale reads its series, which sizes the blocks


def ogk_root(windows: Floats, threads: int) -> tuple[Floats, NDArray[np.bool_]]:
    """For each of `windows` (windows x days x risk factors), an R such that R'R is the estimate.

    The second result marks the risk factors whose median absolute deviation is zero.
    """
    count, days, factors = windows.shape
    series = padded_copy(windows.mT.reshape(-1, days), threads).reshape(count, factors, -1)
    scales, deviations = _robust_scales(series, days, threads)
    root, diagonal = np.eye(factors), np.arange(factors)
    for _ in range(_PASSES):
        varies = scales > 0
        series *= np.divide(1.0, scales, out=np.zeros_like(scales), where=varies)[:, :, None]
        correlations = _pairwise_covariances(series, days, threads)
        # An eigenvalue of their own keeps the constant series from being mixed with the others.
        correlations[:, diagonal, diagonal] = np.where(varies, 1.0, -1.0)
        with serial_blas():
            rotation = np.linalg.eigh(correlations, "L")[1].mT
            root, series = rotation @ (scales[:, :, None] * root), rotation @ series
        scales = _robust_scales(series, days, threads)[0]
        scales[scales < _ROUNDING] = 0.0
    return scales[:, :, None] * root, deviations == 0


def _robust_scales(series: Floats, days: int, threads: int) -> tuple[Floats, Floats]:
    """The tau scale and the median absolute deviation of each series."""
    rows = series.reshape(-1, series.shape[2])
    out = np.empty((len(rows), 2))
    size = block_size(_READS_PER_SCALE * days)
    run_blocks(lambda block: tau_scales(rows[block], days, out[block]), len(rows), size, threads)
    scales, deviations = out.T.reshape(2, *series.shape[:2])
    return scales, deviations


def _pairwise_covariances(series: Floats, days: int, threads: int) -> Floats:
    """The robust covariance of each pair of series, as one lower triangle for each window."""
    count, factors, width = series.shape
    rows, out = series.reshape(-1, width), np.zeros((count * factors, factors))
    run_blocks(
        lambda block: pair_covariances(rows, days, block.start, block.stop, out),
        len(rows),
        block_size(_READS_PER_SCALE * days * factors),
        threads,
    )
    return out.reshape(count, factors, factors)
