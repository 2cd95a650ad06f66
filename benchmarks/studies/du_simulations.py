"""Du and Nesmith's four simulations (tables 3, 5, 7, 9 and 10), over many seeds.

An equally weighted book of 100 t(4) risk factors is held for 300 days after a first window. The
paper's top three components explain 33% and 94% of the variance, which gives LOW and HIGH. The
volatilities, their rise in table 9 and the days of table 7's switches are our choice.
"""

import numpy as np
from scipy import stats

import fastfhs as ff

from ..tables import show
from .du_models import ESTIMATES, LEVELS, WINDOW, du_pca, rolled, rolled_by_count
from .workers import spread

FACTORS, DF, LOW, HIGH = 100, 4, 0.3, 0.93
VOLATILITY, BOOK = np.linspace(0.01, 0.04, FACTORS), np.full(FACTORS, 1 / FACTORS)
MULTIPLES = stats.t.ppf(LEVELS, DF) * np.sqrt((DF - 2) / DF)
ROBUST_EVERY = 10  # days between estimates of the robust loadings
MODELS = {"FHS": ff.FHS(), "PCA": du_pca(3), "DFM": ff.DFM(3), "Portfolio": ff.PortfolioFHS()}

# From each day on: the correlation, and the multiple of VOLATILITY.
REGIMES = {
    "3": {-WINDOW: (0.5, 1), 50: (0.5, 10)},
    "5": {-WINDOW: (LOW, 1), 50: (HIGH, 1)},
    "5, from 0.05": {-WINDOW: (0.05, 1), 50: (HIGH, 1)},
    "7": {-WINDOW: (LOW, 1), 50: (HIGH, 1), 125: (LOW, 1), 200: (HIGH, 1)},
    "9": {-WINDOW: (LOW, 1), 50: (HIGH, 2), 150: (LOW, 1)},
}
PAPER = {  # breaches at 0.99
    "3": {"FHS": 6, "PCA": 6, "DFM": 5, "Portfolio": 7, "True": 2},
    "5": {"FHS": 23, "PCA": 6, "DFM": 4, "Portfolio": 1, "True": 2},
    "7": {"FHS": 7, "PCA": 3, "DFM": 2},
    "9": {"FHS": 8, "PCA": 2, "DFM": 2},
}


def market(regimes, days, seed):
    """Returns with their first window, and the book's true VaR on the days after it."""
    correlation = {WINDOW + day: rho for day, (rho, _) in regimes.items()}
    volatility = {WINDOW + day: scale * VOLATILITY for day, (_, scale) in regimes.items()}
    returns = ff.simulate.market(
        WINDOW + 300, FACTORS, volatility=volatility, correlation=correlation, df=DF, seed=seed
    )
    true = np.empty((len(returns), len(LEVELS)))
    for row, rho in correlation.items():
        true[row:] = true_deviation(BOOK, volatility[row], rho) * MULTIPLES
    return returns.to_numpy()[: WINDOW + days], true[WINDOW : WINDOW + days]


def true_deviation(book, volatility, correlation):
    risks = book * volatility
    return np.sqrt(correlation * risks.sum() ** 2 + (1 - correlation) * risks @ risks)


def breaches(table, days, seed):
    """For each model, days x LEVELS."""
    returns, true = market(REGIMES[table], days, seed)
    var = {name: rolled(model, returns, BOOK) for name, model in MODELS.items()} | {"True": true}
    if table == "9":
        var["ewma"] = var["PCA"]
        var |= {name: rolled(du_pca(3, name), returns, BOOK) for name in ("sample", "rmt")}
        var["ogk"] = rolled_by_count("ogk", [3], returns, BOOK, ROBUST_EVERY)[3]
    return {name: -(returns[WINDOW:] @ BOOK)[:, None] > each for name, each in var.items()}


def counted(flags, paper):
    """Of days x seeds: the mean count, its range over the seeds, and the paper's."""
    counts = flags.sum(axis=0)
    cell = f"{counts.mean():.1f} ({counts.min()}-{counts.max()})"
    return cell if paper is None else f"{cell} [{paper}]"


def rejected(flags, level):
    tests = ff.stats.kupiec, ff.stats.conditional_coverage
    return " / ".join(f"{100 * (test(flags, level).pvalue < 0.05).mean():.0f}" for test in tests)


def main(quick):
    days, seeds = (60, range(2)) if quick else (300, range(50))
    found = spread(breaches, [(table, days, seed) for table in REGIMES for seed in seeds])

    def flags(table, name, column=0):
        return np.transpose([found[table, days, seed][name][:, column] for seed in seeds])

    names = [*MODELS, "True"]
    rows = [[t, *(counted(flags(t, n), PAPER[t[0]].get(n)) for n in names)] for t in REGIMES]
    title = f"Breaches at 0.99 in {days} days: mean of {len(seeds)} seeds (range) [paper]"
    show(title, ["Table", *names], rows)
    rows = [[t, *(rejected(flags(t, n), 0.99) for n in names)] for t in REGIMES]
    show("% of seeds rejected at 5%: Kupiec / conditional coverage", ["Table", *names], rows)
    rows = [
        [level, *(counted(flags("9", name, column), paper) for name in ESTIMATES)]
        for column, (level, paper) in enumerate(zip(LEVELS, (2, 12), strict=True))
    ]
    show("Table 10: breaches by covariance estimate", ["Level", *ESTIMATES.values()], rows)
