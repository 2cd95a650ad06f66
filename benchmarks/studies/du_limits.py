"""Du and Nesmith's sparse and offset books (tables 25 and 26), in a market that does not change.

Their parametric VaR is about the normal multiple of the deviation, although their returns are t(4).
To compare like with like, every figure here is a VaR over the book's true deviation.
"""

import numpy as np
from scipy import stats

import fastfhs as ff

from ..tables import beside, show
from .du_models import WINDOW, du_pca
from .du_simulations import DF, FACTORS, MULTIPLES, VOLATILITY, true_deviation

CORRELATION = 0.5
# By the risk factors held: the paper's deviation, and its PCA VaR from all and from the held ones.
SPARSE = {
    100: (2.59, 6.13, 6.13),
    90: (2.60, 6.08, 6.02),
    80: (2.66, 6.20, 6.17),
    70: (2.62, 6.12, 6.30),
    60: (2.62, 6.11, 6.34),
    50: (2.63, 6.17, 6.70),
    40: (2.74, 6.30, 6.88),
    30: (2.77, 6.35, 6.72),
    20: (3.02, 6.90, 7.15),
    10: (3.02, 6.45, 7.00),
}
OFFSET = {  # risk factors held long, the others short: the paper's parametric and PCA VaR
    90: (4.82, 4.84),
    80: (3.81, 3.83),
    70: (2.36, 2.28),
    60: (1.29, 1.18),
    50: (0.72, 0.23),
    40: (1.28, 1.10),
    30: (2.35, 2.27),
    20: (3.80, 3.81),
    10: (4.82, 4.85),
}
FORTY = 0.73  # the paper's VaR of the 50/50 book with 40 components
NORMAL_MULTIPLE = stats.norm.ppf(0.99)


def ratios(models, exposures, seeds):
    """Books x models: VaR over the true deviation, averaged over markets and exposures' orders."""
    found = []
    for seed in seeds:
        returns = ff.simulate.market(
            WINDOW, FACTORS, volatility=VOLATILITY, correlation=CORRELATION, df=DF, seed=seed
        ).to_numpy()
        books = np.random.default_rng(seed).permuted(exposures, axis=1)
        true = [true_deviation(book, VOLATILITY, CORRELATION) for book in books]
        found.append([model.fit(returns).risk(books).var / true for model in models])
    return np.mean(found, axis=0).T


def main(quick):
    seeds, places = range(2 if quick else 200), np.arange(FACTORS)
    shared = {"Default": ff.PCAFHS(), "Portfolio": ff.PortfolioFHS(), "HS": ff.HS()}
    title = f"VaR at 0.99 over the true deviation, mean of {len(seeds)} seeds [paper]"
    print(f"The true VaR is {MULTIPLES[0]:.2f} deviations.")

    models = {"PCA": du_pca(3), "PCA, held": du_pca(3, universe="held"), **shared}
    found = ratios(models.values(), [(places < held) / held for held in SPARSE], seeds)
    paper = [(every / true, held / true, None, None, None) for true, every, held in SPARSE.values()]
    show(f"Table 25: {title}", ["Held", *models], rows(SPARSE, found, paper))

    models = {"PCA": du_pca(3), "PCA, 40": du_pca(40), **shared}
    found = ratios(models.values(), [np.where(places < long, 1.0, -1.0) for long in OFFSET], seeds)
    # The table's own volatility column is not that of the offset book, so we infer the deviation.
    deviations = {long: parametric / NORMAL_MULTIPLE for long, (parametric, _) in OFFSET.items()}
    paper = [
        (three / deviations[long], FORTY / deviations[long] if long == 50 else None, *[None] * 3)
        for long, (_, three) in OFFSET.items()
    ]
    labels = [f"{long}/{FACTORS - long}" for long in OFFSET]
    show(f"Table 26: {title}", ["Long/short", *models], rows(labels, found, paper))


def rows(labels, found, paper):
    return [
        [label, *(beside(*pair, ".2f") for pair in zip(ours, theirs, strict=True))]
        for label, ours, theirs in zip(labels, found, paper, strict=True)
    ]
