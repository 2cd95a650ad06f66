"""The papers' timed jobs, against what a user would write with NumPy and multigarch."""

from functools import partial

import multigarch
import numpy as np
import pandas as pd

import fastfhs as ff

from ..suites.published import PUBLISHED
from .fhs import by_lfilter, partition, rescale
from .garch import by_multigarch, stock_years
from .job import JOBS, Race, blas_settings, same_numbers, stocks


def hs(model, returns):
    return returns.sum(axis=1)


def fhs(model, returns):
    return rescale(returns, by_lfilter).sum(axis=1)


def garch_fhs(model, returns):
    fits = by_multigarch(returns)
    return sum(fit.resid / np.sqrt(fit.sigma2) * np.sqrt(fit.forecast(1)[0]) for fit in fits)


def pca(model, returns):
    weighted = returns * np.sqrt(0.94 ** np.arange(len(returns))[::-1, None])
    loadings = np.linalg.eigh(weighted.T @ weighted)[1][:, -model.n_components :]
    return rescale(returns @ loadings, by_lfilter) @ loadings.sum(axis=0)


def dfm(model, returns, jobs):
    count, wide = model.n_factors * (1 + model.lags), returns.shape[1] > len(returns)
    values, vectors = np.linalg.eigh(returns @ returns.T if wide else returns.T @ returns)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    factors = vectors * np.sqrt(values) if wide else returns @ vectors
    pnl = returns.sum(axis=1)
    exposures = pnl @ factors / values
    shocks, mixing, expected = factors, np.eye(count), 0.0
    if model.lags:
        fitted = factors @ np.linalg.lstsq(factors[:-1], factors[1:])[0]
        innovations, expected = factors[1:] - fitted[:-1], fitted[-1]
        mixing = np.linalg.eigh(innovations.T @ innovations)[1][:, ::-1][:, : model.n_factors]
        shocks = innovations @ mixing
    dcc = multigarch.DCC(mean="zero", n_jobs=jobs).fit(shocks)
    standard = np.linalg.solve(np.linalg.cholesky(dcc.H), shocks[:, :, None])[:, :, 0]
    today = standard @ np.linalg.cholesky(dcc.forecast(1)[0]).T @ mixing.T + expected
    return (pnl - factors @ exposures)[-len(today) :] + today @ exposures


def close(ours, theirs):
    """multigarch starts its recursions differently."""
    np.testing.assert_allclose(ours, theirs, rtol=0.02)


def published(name, quick):
    paper = PUBLISHED[name]
    model, garch = paper.model, isinstance(getattr(paper.model, "volatility", None), ff.GARCH)
    if garch:
        returns = pd.DataFrame(stock_years(quick))
    elif paper.factors == 385:
        returns = stocks()[:"2020"].iloc[-500:, :385]
    else:
        returns = paper.simulated(100 if quick else None)
    if isinstance(model, ff.DFM):
        peer, ways = "NumPy and multigarch", [partial(dfm, jobs=jobs) for jobs in (1, 2)]
    elif garch:
        peer, ways = "multigarch", [garch_fhs]
    else:
        peer, ways = "NumPy", [{ff.HS: hs, ff.FHS: fhs, ff.PCAFHS: pca}[type(model)]]

    def var(pnl, values):
        return partition(pnl(model, values)[None])[0, 0]

    values = returns.to_numpy()
    ways[0](model, values[:, :50])  # a peer may have to compile
    return Race(
        f"{paper.title}, {returns.shape[1]:,} x {len(returns)}",
        paper.one_var(returns),
        {peer: [call for way in ways for call in blas_settings(partial(var, way, values))]},
        close if "multigarch" in peer else same_numbers,
        published=paper.seconds,
    )


JOBS |= {name: partial(published, name) for name in PUBLISHED}
