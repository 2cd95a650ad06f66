"""The orthogonalised Gnanadesikan-Kettenring estimate (Maronna and Zamar, 2002)."""

import numpy as np
from numpy.typing import NDArray

from ..._kernels.compiler.jit import Floats
from ..._kernels.linalg.tau import pair_covariances, tau_scales
from ..._runtime.blas import serial_blas
from ..._runtime.threads import block_size, run_blocks
from .components import padded_copy

_PASSES = 2
_ROUNDING = 1e-9  # the scale of a combination of series that is constant but for rounding
_SWEEPS = 8  # about how often a scale reads its series


def ogk_root(windows: Floats, threads: int) -> tuple[Floats, NDArray[np.bool_]]:
    """R such that R'R is the estimate, for each of count x days x risk factors.

    Also marks the risk factors whose median absolute deviation is zero.
    """
    count, days, factors = windows.shape
    series = padded_copy(windows.mT.reshape(-1, days), threads).reshape(count, factors, -1)
    scales, deviations = _scales(series, days, threads)
    root, diagonal = np.eye(factors), np.arange(factors)
    for _ in range(_PASSES):
        live = scales > 0
        series *= np.divide(1.0, scales, out=np.zeros_like(scales), where=live)[:, :, None]
        correlations = _pairs(series, days, threads)
        correlations[:, diagonal, diagonal] = np.where(live, 1.0, -1.0)  # keeps constants apart
        with serial_blas():
            turn = np.linalg.eigh(correlations, "L")[1].mT
            root, series = turn @ (scales[:, :, None] * root), turn @ series
        scales = _scales(series, days, threads)[0]
        scales[scales < _ROUNDING] = 0.0
    return scales[:, :, None] * root, deviations == 0


def _scales(series: Floats, days: int, threads: int) -> tuple[Floats, Floats]:
    rows = series.reshape(-1, series.shape[2])
    out = np.empty((len(rows), 2))
    size = block_size(_SWEEPS * days)
    run_blocks(lambda block: tau_scales(rows[block], days, out[block]), len(rows), size, threads)
    scales, deviations = out.T.reshape(2, *series.shape[:2])
    return scales, deviations


def _pairs(series: Floats, days: int, threads: int) -> Floats:
    count, factors, width = series.shape
    rows, out = series.reshape(-1, width), np.zeros((count * factors, factors))
    run_blocks(
        lambda block: pair_covariances(rows, days, block.start, block.stop, out),
        len(rows),
        block_size(_SWEEPS * days * factors),
        threads,
    )
    return out.reshape(count, factors, factors)
