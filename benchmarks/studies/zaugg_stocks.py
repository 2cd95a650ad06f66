"""Zaugg and others' ten stocks from 2019 to 2021 (table 6).

The paper does not say how much history precedes its first day, so we run it with and without.
"""

import numpy as np

import fastfhs as ff

from ..data import PANELS
from ..tables import beside, show
from .panels import read
from .zaugg_simulations import FIRST, MODELS

STOCKS = ["ALGN", "ALL", "ALLE", "AMAT", "AMCR", "AMD", "AME", "AMGN", "AMP", "AMT"]
START, END = "2018-12-31", "2021-12-30"
PAPER = None, 0.0812, 0.11548, 0.3845


def main(quick):
    returns = read(PANELS[1]).loc[: "2019-08" if quick else END, STOCKS]
    histories = {"From 2017": (returns, START), f"From {START}": (returns.loc[START:], None)}
    rows = []
    for label, (history, start) in histories.items():
        results = [
            ff.backtest(model, history, np.full(10, 0.1), min_window=FIRST, start=start)
            for model in MODELS.values()
        ]
        distances = [((result.var - results[0].var) ** 2).sum() for result in results]
        label += f", {len(results[0].var)} days"
        cells = [beside(*pair, ".3f") for pair in zip(distances, PAPER, strict=True)]
        rows.append([label, "Squared distance", *cells])
        rows.append([label, "Breaches", *(result.breaches.sum() for result in results)])
    title = "Sum of squared differences from the VaR of Portfolio FHS [paper], and breaches"
    show(title, ["History", "Figure", *MODELS], rows, labels=2)
