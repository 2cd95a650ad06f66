"""Zaugg and others' ten stocks from 2019 to 2021 (table 6).

The paper does not say how much history precedes its first day, so we run it with and without.
AMCR hardly traded before June 2019. Its stale prices are used as they are, and the warning about
them is silenced like all others in the studies.
"""

import itertools
from dataclasses import replace

import numpy as np

import fastfhs as ff

from ..data import PANELS
from ..tables import beside, show
from .panels import read
from .zaugg_simulations import FILTER, FIRST, MODELS

STOCKS = ["ALGN", "ALL", "ALLE", "AMAT", "AMCR", "AMD", "AME", "AMGN", "AMP", "AMT"]
START, END = "2018-12-31", "2021-12-30"
PAPER = None, 0.0812, 0.11548, 0.3845
QUANTILES, SEED_DAYS = ("floor", "inverse_cdf", "linear"), (10, 60, 500)


def run(models, history, start, **options):
    """Each model's backtest, and its squared distance from the first one's."""
    options |= {"min_window": FIRST, "start": start, "progress": False}
    results = [ff.backtest(model, history, np.full(10, 0.1), **options) for model in models]
    return results, [((result.var - results[0].var) ** 2).sum() for result in results]


def show_other_settings(histories, quick):
    """The range of the distances over settings that the paper may have meant."""
    settings = itertools.product(histories.values(), QUANTILES, SEED_DAYS)
    found = []
    for history, quantile, seed_days in itertools.islice(settings, 1 if quick else None):
        volatility = replace(FILTER, seed_days=seed_days)
        models = [replace(model, volatility=volatility) for model in MODELS.values()]
        found.append(run(models, *history, quantile=quantile)[1])
    ranges = zip(np.min(found, axis=0), np.max(found, axis=0), strict=True)
    cells = [f"{low:.3f} to {high:.3f}" for low, high in ranges]
    show(f"Squared distances under {len(found)} settings", MODELS, [cells], labels=0)


def main(quick):
    returns = read(PANELS[1]).loc[: "2019-08" if quick else END, STOCKS]
    histories = {"From 2017": (returns, START), f"From {START}": (returns.loc[START:], None)}
    rows = []
    for label, history in histories.items():
        results, distances = run(MODELS.values(), *history)
        label += f", {len(results[0].var)} days"
        cells = [beside(*pair, ".3f") for pair in zip(distances, PAPER, strict=True)]
        rows.append([label, "Squared distance", *cells])
        rows.append([label, "Breaches", *(result.breaches.sum() for result in results)])
    title = "Sum of squared differences from the VaR of Portfolio FHS [paper], and breaches"
    show(title, ["History", "Figure", *MODELS], rows, labels=2)
    show_other_settings(histories, quick)
