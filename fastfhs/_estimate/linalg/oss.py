"""The off-diagonal sum of squares (OSS): how far a basis is from diagonalising covariances."""

from typing import Any

import numpy as np
import pandas as pd

from ..._base.arguments import fraction, whole_number
from ..._base.errors import InputError
from ..._base.labels import show_all
from ..._data.foreign import with_row_names
from ..._data.numbers import as_floats
from ..._data.returns import as_window
from ..._runtime.blas import product
from ..._runtime.threads import thread_count
from .panel import Panel


def oss(
    returns: Any,
    loadings: Any,
    *,
    decay: float = 0.94,
    seed_days: int = 60,
    threads: int | None = None,
) -> Any:
    """For each day t, the sum of the squared off-diagonal entries of W' A_t W.

    W is `loadings` (risk factors x components, orthonormal), such as those of an SDFHS or PCAFHS
    fit. A_0 is the mean of x x' over the first `seed_days`, and
    A_t = decay A_(t-1) + (1 - decay) x_t x_t'. SDFHS minimises the total over the days.
    """
    fraction("decay", decay, one=True)
    whole_number("seed_days", seed_days, 1)
    window, threads = as_window(returns), thread_count(threads)
    loadings = with_row_names(loadings, "loadings")
    if isinstance(loadings, pd.DataFrame) and window.names is not None:
        if len(unmatched := window.names.symmetric_difference(loadings.index, sort=False)):
            raise InputError(f"Only one of returns and loadings has {show_all(unmatched)}.")
        loadings = loadings.loc[window.names]
    basis, factors = as_floats(loadings, "loadings"), window.axes.width
    if basis.ndim != 2 or len(basis) != factors or not basis.size:
        raise InputError(f"loadings must be {factors} x components, not shape {basis.shape}.")
    if not np.allclose(product(basis.T, basis, threads), np.eye(basis.shape[1]), atol=1e-5):
        raise InputError("The columns of loadings must be orthonormal, or OSS does not compare.")
    panel = Panel(product(window.values(threads), basis, threads), decay, seed_days, threads)
    by_day = panel.oss_by_day() * panel.unit
    return by_day if window.dates is None else pd.Series(by_day, window.dates, name="oss")
