"""GARCH for thousands of series."""

import multiprocessing
import os
import warnings
from functools import partial

import numpy as np
from arch import arch_model
from multigarch.models import _fit_garch_columns
from threadpoolctl import threadpool_limits

import fastfhs as ff

from ..data import PANELS, stock_windows
from .job import Race, job


def stock_years(quick):
    """250 days x 3,376 real series, the size of Aramonte and others' panel."""
    series = np.hstack([stock_windows(name, 250) for name in PANELS])
    return np.asfortranarray(100 * series[:, : 40 if quick else 3376])


def arch_loglik(x):
    with warnings.catch_warnings(action="ignore"):
        model = arch_model(x, mean="Zero", rescale=False)
        return model.fit(disp="off", backcast=np.mean(x**2), show_warning=False).loglikelihood


def by_arch(returns):
    """In a process for each core, as arch fits one series at a time."""
    with threadpool_limits(1), multiprocessing.get_context("fork").Pool() as pool:
        return np.array(pool.map(arch_loglik, returns.T, chunksize=16))


def by_multigarch(returns):
    """The batch behind its CCC and DCC, without the N x N matrices that those would add."""
    with warnings.catch_warnings(action="ignore"):
        return _fit_garch_columns(returns, 1, 1, "zero", os.cpu_count())


def no_worse(ours, theirs):
    """multigarch starts its recursion differently, so single series differ a little."""
    assert abs(np.median(ours - theirs)) < 0.05
    assert np.mean(ours - theirs) > -0.05


@job
def garch(quick):
    returns = stock_years(quick)
    by_multigarch(returns[:, :8])  # compiles

    def theirs():
        return np.array([model.loglik_ for model in by_multigarch(returns)])

    def ours(threads):
        with warnings.catch_warnings(action="ignore", category=ff.DataWarning):
            return ff.fit_garch(returns, threads=threads).loglik

    return Race(
        f"GARCH(1,1), {returns.shape[1]:,} series x 250 days",
        ours,
        {"arch": [partial(by_arch, returns)], "multigarch": [theirs]},
        no_worse,
    )
