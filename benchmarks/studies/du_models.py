"""The models of Du and Nesmith (2025). They do not state a decay; we take 0.94."""

import numpy as np

import fastfhs as ff

LEVELS = 0.99, 0.95
WINDOW = 500
ESTIMATES = {"ewma": "EWMA", "sample": "Sample", "rmt": "RMT", "ogk": "Robust"}


def du_pca(n_components, covariance="ewma", universe="all"):
    return ff.PCAFHS(n_components, covariance, 0.94, "drop", universe, max_residual_share=None)


def rolled(model, returns, books):
    """VaR on each day after the first window: days (x books) x LEVELS."""
    options = {"window": WINDOW, "level": LEVELS, "threads": 1, "progress": False}
    return ff.backtest(model, returns, books, **options).var


def rolled_by_count(covariance, counts, returns, books, every=1):
    """{count: rolled(du_pca(count, covariance), ...)}, from one decomposition for all counts.

    Without residuals the model is FHS on the scores. The loadings are renewed `every` so many days,
    and the filter daily.
    """
    found = {count: [] for count in counts}
    for day in range(len(returns) - WINDOW):
        window = returns[day : day + WINDOW]
        if day % every == 0:
            loadings = du_pca(max(counts), covariance).fit(window, threads=1).loadings
        scores, exposures = window @ loadings, books @ loadings
        for count, var in found.items():
            fit = ff.FHS().fit(scores[:, :count], threads=1)
            var.append(fit.risk(exposures[..., :count], LEVELS, threads=1).var)
    return {count: np.array(var) for count, var in found.items()}
