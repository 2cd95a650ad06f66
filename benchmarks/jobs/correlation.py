"""Joint diagonalisation and the robust covariance."""

import warnings

import numpy as np
from pyriemann.geometry.ajd import rjd
from statsmodels.robust.covariance import cov_ogk
from statsmodels.robust.scale import scale_tau

import fastfhs as ff

from ..data import stocks
from .job import Race, blas_settings, job


def explicit_stack(returns):
    """A_1 to A_T in the basis of the sample principal components, where SDFHS starts."""
    scores = np.asarray(returns @ ff.PCAFHS(None, "sample").fit(returns).loadings)
    stack = [scores[:60].T @ scores[:60] / 60]
    for row in scores:
        stack.append(0.94 * stack[-1] + 0.06 * np.outer(row, row))
    return np.array(stack[1:])


def against_rjd(title, stack, ours):
    """pyRiemann gets the stack ready made, and as many sweeps as we take."""
    sweeps = ours(threads=None).sweeps

    def theirs():
        with warnings.catch_warnings(action="ignore"):
            diagonalized = rjd(stack, eps=1e-300, n_iter_max=sweeps)[1]
        return (diagonalized**2 * (1 - np.eye(stack.shape[1]))).sum()

    return Race(
        f"{title}, {stack.shape[1]} stocks x {len(stack)} days, {sweeps} sweeps",
        lambda threads: ours(threads=threads).oss,
        {"pyRiemann's rjd": blas_settings(theirs)},
        lambda ours, theirs: np.testing.assert_allclose(ours, theirs, rtol=0.01),
    )


@job
def sd(quick):
    returns = stocks().iloc[-500:, : 6 if quick else 30]
    stack = explicit_stack(returns)
    return against_rjd("SD-FHS", stack, lambda threads: ff.SDFHS().fit(returns, threads=threads))


@job
def sd_all_stocks(quick):
    """No peer finishes at this size. The limit is the fit that it starts from."""
    returns = stocks().iloc[-500:, : 20 if quick else None]
    return Race(
        f"SD-FHS, {returns.shape[1]} stocks x 500 days",
        lambda threads: ff.SDFHS().fit(returns, threads=threads),
        {},
        limit={"our own `PCAFHS(None)`": [lambda: ff.PCAFHS(None, "sample").fit(returns)]},
    )


@job
def joint(quick):
    stack = explicit_stack(stocks().iloc[-500:, : 6 if quick else 30])
    return against_rjd(
        "`joint_diagonalize`", stack, lambda threads: ff.joint_diagonalize(stack, threads=threads)
    )


@job
def ogk(quick):
    returns = np.array(stocks().iloc[-500:, : 10 if quick else 100], order="F")

    def theirs():
        settings = {"reweight": None, "rescale_raw": False}
        return cov_ogk(returns, scale_func=lambda x: scale_tau(x)[1], **settings).cov

    return Race(
        f"OGK covariance, {returns.shape[1]} stocks x 500 days",
        lambda threads: ff.covariance(returns, "ogk", threads=threads),
        {"statsmodels' cov_ogk": [theirs]},
    )
