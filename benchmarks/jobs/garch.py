"""GARCH for thousands of series, and the dynamic factor model."""

import multiprocessing
import os
import warnings
from functools import partial

import multigarch
import numpy as np
from arch import arch_model
from multigarch.models import _fit_garch_columns
from threadpoolctl import threadpool_limits

import fastfhs as ff

from .fhs import partition
from .job import PANELS, Race, blas_settings, job, stock_windows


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


def no_worse(ours, theirs):
    """multigarch starts its recursion differently, so single series differ a little."""
    assert abs(np.median(ours - theirs)) < 0.05
    assert np.mean(ours - theirs) > -0.05


@job
def garch(quick):
    returns = stock_years(quick)

    def by_multigarch():
        # The batch behind its CCC and DCC, without the N x N matrices that those would add.
        with warnings.catch_warnings(action="ignore"):
            models = _fit_garch_columns(returns, 1, 1, "zero", os.cpu_count())
        return np.array([model.loglik_ for model in models])

    def ours(threads):
        with warnings.catch_warnings(action="ignore", category=ff.DataWarning):
            return ff.fit_garch(returns, threads=threads).loglik

    return Race(
        f"GARCH(1,1), {returns.shape[1]:,} series x 250 days",
        ours,
        {"arch": [partial(by_arch, returns)], "multigarch": [by_multigarch]},
        no_worse,
    )


@job
def dfm(quick):
    returns = ff.simulate.garch(250, 40 if quick else 3376, df=6).to_numpy()
    book = np.ones(returns.shape[1])

    def baseline(jobs):
        values, vectors = np.linalg.eigh(returns @ returns.T)
        factors = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1])
        exposures = book @ returns.T @ factors / values[:-3:-1]
        dcc = multigarch.DCC(mean="zero", n_jobs=jobs).fit(factors)
        shocks = np.linalg.solve(np.linalg.cholesky(dcc.H), factors[:, :, None])[:, :, 0]
        today = shocks @ np.linalg.cholesky(dcc.forecast(1)[0]).T
        return partition((returns @ book + (today - factors) @ exposures)[None])[0, 0]

    return Race(
        f"One DFM VaR, {len(book):,} series x 250 days",
        lambda threads: ff.DFM().fit(returns, threads=threads).risk(book, threads=threads).var,
        {"NumPy and multigarch": [f for n in (1, 2) for f in blas_settings(partial(baseline, n))]},
        lambda ours, theirs: np.testing.assert_allclose(ours, theirs, rtol=0.02),
    )
