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
_LEAST_KEPT = 0.1  # of a series' own robust variance; an estimate below that has collapsed
_READS_PER_SCALE = 8  # about how often a tau scale reads its series, which sizes the blocks


def ogk_root(windows: Floats, threads: int) -> tuple[Floats, NDArray[np.bool_]]:
    """For each of `windows` (windows x days x risk factors), an R such that R'R is the estimate.

    The second result marks the risk factors that have no robust scale, because so many of their
    returns are equal. Their standard deviation stands in for it.
    """
    count, days, factors = windows.shape
    series = padded_copy(windows.mT.reshape(-1, days), threads).reshape(count, factors, -1)
    scales, deviations = _robust_scales(series, days, threads)
    lumpy = _lumpy(series[:, :, :days], scales, deviations)
    scales[lumpy] = series[lumpy][:, :days].std(axis=1)
    first_scales, flat = scales, deviations == 0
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
    root = scales[:, :, None] * root
    # A rotation leaves a lump of equal values nearly whole, so the scales can collapse again.
    kept = np.square(root).sum(axis=1) / np.maximum(first_scales**2, np.finfo(float).tiny)
    collapsed = lumpy | ((first_scales > 0) & (kept < np.where(flat, 0.5, _LEAST_KEPT)))
    for window in np.flatnonzero(collapsed.any(axis=1)):
        root[window] = _topped_up(root[window], windows[window], collapsed[window])
    return root, flat | collapsed


def _lumpy(series: Floats, scales: Floats, deviations: Floats) -> NDArray[np.bool_]:
    """Mark the series whose median absolute deviation (MAD) measures a lump of near-equal values.

    The upper quartile of the deviations is 1.7 MADs for normal returns and 2.4 for Cauchy ones.
    """
    mean_squares = np.einsum("ijk,ijk->ij", series, series) / series.shape[2]
    lumpy = (deviations > 0) & (scales**2 < 0.7 * mean_squares)
    if lumpy.any():
        values = series[lumpy]
        distances = np.abs(values - np.median(values, axis=1)[:, None]) / deviations[lumpy, None]
        has_ties = np.mean(distances < 0.05, axis=1) >= 0.25
        lumpy[lumpy] = np.mean(distances > np.where(has_ties, 3.0, 8.0)[:, None], axis=1) > 0.25
    return np.asarray(lumpy)


def _topped_up(root: Floats, window: Floats, marked: NDArray[np.bool_]) -> Floats:
    """Give the marked columns their sample variance, by adding part of their covariance."""
    rows = (window - window.mean(axis=0)) * marked / np.sqrt(len(window))
    variances = np.square(rows).sum(axis=0)
    lacking = np.maximum(variances - np.square(root).sum(axis=0), 0.0)
    rows *= np.sqrt(np.divide(lacking, variances, out=np.zeros(len(marked)), where=variances > 0))
    with serial_blas():
        return np.asarray(np.linalg.qr(np.vstack([root, rows]), "r"))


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
