"""The part of a correlation matrix that random matrix theory cannot put down to noise.

Every function takes a stack of windows: count x days x risk factors.
"""

import numpy as np
from numpy.typing import NDArray

from ..._kernels.compiler.jit import Floats
from ..._runtime.blas import serial_blas


def signal_count(windows: Floats) -> NDArray[np.int64]:
    """How many eigenvalues lie above (1 + sqrt(N / T))^2; at least one."""
    unit, rms = _normalized(windows)
    with serial_blas():
        return _count(np.linalg.eigvalsh(_smaller_gram(unit)), rms, windows.shape[1])


def cleaned_root(windows: Floats) -> Floats:
    """R such that R'R is the estimate of Plerou and others (2002).

    The eigenvalues under that edge become zero, the diagonal is reset to one, and the root mean
    squares are multiplied back.
    """
    _, days, factors = windows.shape
    unit, rms = _normalized(windows)
    with serial_blas():
        values, vectors = np.linalg.eigh(_smaller_gram(unit))
        counts = _count(values, rms, days)
        ranks = np.arange(counts.max())
        top = vectors.mT[:, -1 - ranks] * (ranks < counts[:, None])[:, :, None]
        signal = top @ unit if days < factors else top * np.sqrt(abs(values[:, -1 - ranks, None]))
    root = np.zeros((len(windows), len(ranks) + factors, factors))
    root[:, : len(ranks)] = signal * rms[:, None]
    columns = np.arange(factors)
    noise = np.maximum(1 - np.square(signal).sum(axis=1), 0.0)
    root[:, len(ranks) + columns, columns] = np.sqrt(noise) * rms
    return root


def root_mean_squares(windows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("wtn,wtn->wn", windows, windows) / windows.shape[1]))


def _normalized(windows: Floats) -> tuple[Floats, Floats]:
    rms = root_mean_squares(windows)
    return windows / (np.where(rms > 0, rms, 1.0) * np.sqrt(windows.shape[1]))[:, None], rms


def _smaller_gram(unit: Floats) -> Floats:
    return unit @ unit.mT if unit.shape[1] < unit.shape[2] else unit.mT @ unit


def _count(values: NDArray[np.floating], rms: Floats, days: int) -> NDArray[np.int64]:
    edge = (1 + np.sqrt(np.count_nonzero(rms, axis=1) / days)) ** 2  # columns of zeros add no noise
    return np.asarray(np.maximum((values > edge[:, None]).sum(axis=1), 1), np.int64)
