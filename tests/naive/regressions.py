"""The tests of a VaR record that fit a model to it, for one series each."""

import numpy as np
from scipy import optimize, special, stats


def logit_loglik(design, hits):
    """Newton's method for as long as it gains, which on separated data approaches the bound."""
    signed = design * np.where(hits, 1.0, -1.0)[:, None]
    z = np.zeros(len(hits))
    while True:
        roots = np.sqrt(special.expit(z) * special.expit(-z))
        weighted = signed * roots[:, None]
        step = signed @ np.linalg.lstsq(weighted, np.exp(-z / 2), rcond=1e-11)[0]
        trials = z + 0.5 ** np.arange(12)[:, None] * step
        logliks = special.log_expit(trials).sum(axis=1)
        if logliks.max() < special.log_expit(z).sum() + 1e-13:
            return logliks.max()
        z = trials[logliks.argmax()]


def is_separated(design, hits):
    """Whether some direction improves the fit of one observation and harms that of none."""
    signed = design * np.where(hits, 1.0, -1.0)[:, None]
    best = optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(len(hits)), bounds=(-1, 1))
    return -best.fun > 1e-6


def caviar_design(hits, var):
    return np.column_stack([np.ones(len(var) - 1), hits[:-1], var[1:]]), hits[1:]


def caviar(hits, var, level):
    nominal = stats.bernoulli.logpmf(hits[1:], 1 - level).sum()
    return 2 * (logit_loglik(*caviar_design(hits, var)) - nominal)


def dynamic_quantile(hits, var, level, lags):
    centred, days = hits - (1 - level), len(hits)
    past = [centred[lags - lag : days - lag] for lag in range(1, lags + 1)]
    design = np.column_stack([np.ones(days - lags), var[lags:], *past])
    coefficients, _, rank, _ = np.linalg.lstsq(design, centred[lags:], rcond=1e-10)
    return ((design @ coefficients) ** 2).sum() / (level * (1 - level)), rank


def duration(hits):
    """The statistic and the shape."""
    days = np.flatnonzero(hits) + 1
    complete = np.diff(days)
    censored = [days[0]] * (not hits[0]) + [len(hits) - days[-1]] * (not hits[-1])
    spells = np.concatenate([complete, censored]).astype(float)

    def loglik(shape):
        law = {"c": shape, "scale": ((spells**shape).sum() / len(complete)) ** (1 / shape)}
        weibull = stats.weibull_min
        return weibull.logpdf(complete, **law).sum() + weibull.logsf(censored, **law).sum()

    found = optimize.minimize_scalar(
        lambda shape: -loglik(shape), bounds=(0.05, 10), options={"xatol": 1e-9}
    )
    shape = max(found.x, 10, key=loglik)
    return 2 * (loglik(shape) - loglik(1)), shape


def quantile_loss(residuals, quantile):
    return np.maximum(quantile * residuals, (quantile - 1) * residuals).mean(axis=-1)


def quantile_line(design, y, quantile):
    """The multipliers of the dual linear programme."""
    sums = (1 - quantile) * design.sum(axis=0)
    return -optimize.linprog(-y, A_eq=design.T, b_eq=sums, bounds=(0, 1)).eqlin.marginals


def quantile_regression(pnl, var, level, fit=quantile_line):
    """The Wald statistic, the intercept and the slope."""
    rate, design = 1 - level, np.column_stack([np.ones(len(var)), -var])
    z = stats.norm.ppf(rate)
    width = len(var) ** (-1 / 3) * stats.norm.ppf(0.975) ** (2 / 3)
    width *= (1.5 * stats.norm.pdf(z) ** 2 / (2 * z**2 + 1)) ** (1 / 3)
    while width >= rate:
        width /= 2
    line, lower, upper = (fit(design, pnl, rate + shift) for shift in (0, -width, width))
    gaps = design @ (upper - lower)
    density = 2 * width / np.where(gaps > 1e-7 * pnl.std(), gaps, np.inf)
    if len(np.unique(var[density > 0])) < 2:
        return np.nan, *line
    bread = np.linalg.inv(design.T * density @ design)
    covariance = rate * level * bread @ design.T @ design @ bread
    return (line - [0, 1]) @ np.linalg.solve(covariance, line - [0, 1]), *line
