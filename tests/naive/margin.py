import numpy as np

from .tail import risk


def overlap(daily, horizon):
    return np.array([daily[i : i + horizon].sum(axis=0) for i in range(len(daily) - horizon + 1)])


def path_days(days, horizon, paths, seed=0):
    return (np.random.default_rng(seed).random((paths, horizon)) * days).astype(int)


def paths(x, drawn, omega=0.0, alpha=0.06, gamma=0.0, beta=0.94, start=None, floor=0.1):
    """Barone-Adesi's simulation for one series; by default under EWMA."""

    def step(v, r):
        return omega + (alpha + gamma * (r < 0)) * r**2 + beta * v

    def volatility(v):
        return np.maximum(np.sqrt(v), floor * np.sqrt(np.mean(x**2)))

    variances = [np.mean(x[:60] ** 2) if start is None else start]
    for r in x:
        variances.append(step(variances[-1], r))
    shocks, v, total = x / volatility(np.array(variances[:-1])), variances[-1], 0.0
    for days in drawn.T:
        r = shocks[days] * volatility(v)
        v, total = step(v, r), total + r
    return total


def figure(scenarios, books, level, measure):
    return np.maximum(risk(books @ scenarios.T, level)[int(measure == "es")], 0)


def gross(scenarios, books, groups, level, measure):
    """`groups` has a number for each column."""
    return sum(figure(scenarios, books * (groups == g), level, measure) for g in set(groups))
