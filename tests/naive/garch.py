import numpy as np
from scipy import optimize, stats

from .models import eigenpairs, second_moment


def variances(x, omega, alpha, beta, gamma=0.0, mu=0.0, nu=None):
    """h_1 to h_(T+1)."""
    e = x - mu
    h = [omega + (alpha + gamma / 2 + beta) * np.mean(e**2)]
    for shock in e:
        h.append(omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * h[-1])
    return np.array(h)


def daily_loglik(x, mu=0.0, nu=None, **params):
    scale = np.sqrt(variances(x, mu=mu, **params)[:-1])
    if nu is None:
        return stats.norm.logpdf(x, mu, scale)
    return stats.t.logpdf(x, nu, mu, scale * np.sqrt((nu - 2) / nu))


def correlation(q):
    return q / np.sqrt(np.outer(np.diag(q), np.diag(q)))


def dcc_correlations(e, a, b):
    """R_1 to R_(T+1)."""
    q = [correlation(second_moment(e))]
    for row in e:
        q.append((1 - a - b) * q[0] + a * np.outer(row, row) + b * q[-1])
    return np.array([correlation(matrix) for matrix in q])


def dcc_loglik(e, a, b):
    """What the correlations add to the log-likelihood."""
    r = dcc_correlations(e, a, b)[:-1]
    quadratic = np.sum(e * np.linalg.solve(r, e[:, :, None])[:, :, 0])
    return -0.5 * (np.linalg.slogdet(r)[1].sum() + quadratic - np.sum(e**2))


def _maximize(function, starts):
    """The last two parameters are not negative, and add up to at most one."""
    stationary = {"type": "ineq", "fun": lambda p: 0.9999 - p[-1] - p[-2]}
    settings = {"method": "SLSQP", "constraints": stationary, "tol": 1e-13, "jac": "3-point"}
    bounds = [(1e-9, 1)] * len(starts[0])
    found = [
        optimize.minimize(lambda p: -function(*p), s, bounds=bounds, **settings) for s in starts
    ]
    return min(found, key=lambda result: result.fun).x


def garch_volatility(x):
    z = x / np.sqrt(np.mean(x**2))
    best = _maximize(
        lambda omega, alpha, beta: daily_loglik(z, omega=omega, alpha=alpha, beta=beta).mean(),
        [(0.05, 0.05, 0.9), (0.5, 0.2, 0.3)],
    )
    return np.sqrt(variances(z, *best) * np.mean(x**2))


def dfm(x, n_factors, lags):
    w = eigenpairs(second_moment(x), (lags + 1) * n_factors)[1]
    f = x @ w
    rest, v, expected = x - f @ w.T, f, 0.0
    if lags:
        a = f[1:].T @ f[:-1] @ np.linalg.inv(f[:-1].T @ f[:-1])
        rest, v, expected = rest[1:], f[1:] - f[:-1] @ a.T, a @ f[-1]
    h = eigenpairs(second_moment(v), n_factors)[1]
    u = v @ h
    d = np.transpose([garch_volatility(column) for column in u.T])
    e = u / d[:-1]
    best = _maximize(lambda a, b: dcc_loglik(e, a, b) / len(e), [(0.03, 0.9), (0.05, 0.4)])
    roots = np.linalg.cholesky(dcc_correlations(e, *best) * d[:, None] * d[:, :, None])
    z = np.linalg.solve(roots[:-1], u[:, :, None])[:, :, 0]
    return (expected + z @ roots[-1].T @ h.T) @ w.T + rest
