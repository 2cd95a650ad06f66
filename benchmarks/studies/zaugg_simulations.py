"""Zaugg and others' five assets whose correlation jumps up (table 3) or down (figure 2).

The paper gives neither the noise that keeps the correlation below 1 nor the first day tested.
"""

import numpy as np

import fastfhs as ff

from ..tables import show
from .workers import spread

FILTER = ff.EWMA(0.95)
MODELS = {
    "Portfolio": ff.PortfolioFHS(FILTER),
    "SD": ff.SDFHS(FILTER),
    "PCA": ff.PCAFHS(None, "sample", volatility=FILTER),
    "FHS": ff.FHS(FILTER),
}
VOLATILITY = np.linspace(0.2, 0.3, 5) / np.sqrt(252)
FIRST, SWITCH, DAYS = 100, 300, 600
UP, DOWN = (0, 0.99), (0.99, 0)
PAPER = "1.40 (0.44)", "1.58 (0.41)", "1.79 (0.53)", "3.26 (0.44)"


def run(correlations, quantile, seed):
    """Each model's breach rate, and its VaR over that of Portfolio FHS after the switch."""
    before, after = correlations
    returns = ff.simulate.correlation_switch(
        DAYS, 5, before=before, after=after, day=SWITCH, volatility=VOLATILITY, seed=seed
    ).to_numpy()
    options = {"min_window": FIRST, "quantile": quantile, "threads": 1, "progress": False}
    results = [ff.backtest(m, returns, np.full(5, 0.2), **options) for m in MODELS.values()]
    var = np.array([result.var[SWITCH - FIRST :] for result in results])
    return {
        "breached": [100 * result.breaches.mean() for result in results],
        "margin": var.mean(axis=1) / var[0].mean(),
        "gap": 100 * np.abs(var / var[0] - 1).mean(axis=1),
    }


def main(quick):
    seeds, cases = range(2 if quick else 50), [(UP, "floor"), (UP, "inverse_cdf"), (DOWN, "floor")]
    found = spread(run, [(*case, seed) for case in cases for seed in seeds])

    def cells(case, figure, form):
        values = np.array([found[*case, seed][figure] for seed in seeds])
        pairs = zip(values.mean(axis=0), values.std(axis=0, ddof=1), strict=True)
        return [f"{mean:{form}} ({deviation:{form}})" for mean, deviation in pairs]

    up, further, down = cases
    rows = [
        ["Up: days breached in the paper, %", *PAPER],
        ["Up: days breached, %", *cells(up, "breached", ".2f")],
        ['The same with `quantile="inverse_cdf"`', *cells(further, "breached", ".2f")],
        ["Up: VaR over Portfolio FHS", *cells(up, "margin", ".2f")],
        ["Down: days breached, %", *cells(down, "breached", ".2f")],
        ["Down: VaR over Portfolio FHS", *cells(down, "margin", ".2f")],
        ["Down: mean daily gap to it, %", *cells(down, "gap", ".1f")],
    ]
    show(f"Mean of {len(seeds)} seeds (standard deviation)", ["Correlation", *MODELS], rows)
