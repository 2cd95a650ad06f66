"""The Student-t factor exercise: 15 eigenportfolios of the 252 days to 2010-01-29.

Its book of 75 positions is not available, so we draw a long one and a long-short one. It gives
2.66 deviations as the Gaussian VaR. That is the multiple of a t with 3.5 degrees; we use 2.326.
"""

import numpy as np
import pandas as pd

import fastfhs as ff

from ..data import PANELS
from ..tables import show
from .panels import read

DATE, DAYS, POSITIONS, SCENARIOS, VALUE = "2010-01-29", 252, 75, 1000, 1_000_000
RECENT = 63  # days in three months


def draw_books(names):
    held = np.random.default_rng(0).choice(names, POSITIONS, replace=False)
    signs = {"Long": np.ones(POSITIONS), "Long-short": np.resize([1, -1], POSITIONS)}
    return pd.DataFrame(signs, held).T * VALUE / POSITIONS


def main(quick):
    returns = read(PANELS[0]).loc[:DATE].tail(DAYS).dropna(axis=1)
    books, seeds = draw_books(returns.columns), range(2 if quick else 200)
    fit = ff.FactorMonteCarlo().fit(returns)
    error = np.abs(np.cov(fit.factor_returns.T) - np.eye(15)).max()
    shares = fit.explained_variance_ratio
    print(
        f"{returns.shape[1]} stocks. The factors' covariance is the identity to {error:.0e}.",
        f"The first explains {shares.iloc[0]:.1%} of the variance, and all {shares.sum():.1%}.",
    )

    for name, book in books.iterrows():
        share = (fit.factor_exposures(book).iloc[0] / fit.deviation(book)) ** 2
        own = fit.residual_share(book)
        print(f"{name}: {share:.0%} of the variance is the first factor's, {own:.0%} residual.")
    held = returns[books.columns]
    raised = (held.tail(RECENT).std() > held.std()).sum()
    print(f"{raised} of the {POSITIONS} stocks were more volatile in the last three months.")

    rows = []
    for label, recent in {"One year": None, "Larger of that and three months": RECENT}.items():
        models = (
            ff.FactorMonteCarlo(n_scenarios=SCENARIOS, seed=seed, recent_days=recent)
            for seed in seeds
        )
        figures = pd.concat([model.fit(returns).compare(books) for model in models])
        for book, each in figures.groupby(level=0):
            mean = each.mean()
            simulated = f"{mean['monte_carlo']:,.0f} ({each['monte_carlo'].std():,.0f})"
            exact = (f"{mean[name]:,.0f}" for name in ("deviation", "normal", "student_t"))
            rows.append([label, book, *exact, simulated])
    header = ["Volatility", "Book", "Deviation", "Normal VaR", "Student t VaR", "Simulated VaR"]
    title = f"Level 0.99; {SCENARIOS:,} scenarios, mean of {len(seeds)} seeds (standard deviation)"
    show(title, header, rows, labels=2)
