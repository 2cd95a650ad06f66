"""Hull's principal components of Treasury yields (tables 22.9 to 22.11)."""

import numpy as np

import fastfhs as ff

from ..data import DATA
from ..tables import beside, show

DEVIATIONS = 11.54, 3.55, 1.78, 1.25, 0.91, 0.69, 0.62, 0.57
LOADINGS = {  # of the first three components
    "1Y": (0.083, -0.242, 0.685),
    "2Y": (0.210, -0.465, 0.376),
    "3Y": (0.286, -0.467, 0.006),
    "5Y": (0.386, -0.315, -0.332),
    "7Y": (0.430, -0.099, -0.349),
    "10Y": (0.428, 0.119, -0.153),
    "20Y": (0.426, 0.394, 0.172),
    "30Y": (0.411, 0.478, 0.323),
}
BOOK = {"2Y": 10, "3Y": 4, "5Y": -8, "7Y": -7, "10Y": 2}
VAR = {1: None, 2: 59.2, 3: None, 8: None}


def main(quick):
    yields = ff.read_prices(DATA / "treasury_yields_2010_2020.csv")
    changes = 100 * ff.to_returns(yields, kind="absolute")
    fit = ff.Parametric().fit(changes)
    print(f"{len(changes):,} daily changes in basis points; the book's figures are in brackets")

    ours = fit.loadings.loc[list(LOADINGS)].to_numpy()[:, :3]
    ours = ours * np.sign((ours * list(LOADINGS.values())).sum(axis=0))
    rows = [
        [rate, *(beside(*pair, ".3f") for pair in zip(row, theirs, strict=True))]
        for row, (rate, theirs) in zip(ours, LOADINGS.items(), strict=True)
    ]
    show("Table 22.9: loadings", ["Rate", "PC1", "PC2", "PC3"], rows)

    cells = [beside(*pair, ".2f") for pair in zip(fit.score_deviations, DEVIATIONS, strict=True)]
    show("Table 22.10: deviations of the scores", fit.loadings.columns, [cells], labels=0)

    rows = []
    for count, theirs in VAR.items():
        kept = ff.Parametric(count).fit(changes)
        shares = kept.explained_variance_ratio.sum(), 1 - kept.residual_share(BOOK)
        var = beside(kept.risk(BOOK).var, theirs, ".1f")
        rows.append([count, f"{shares[0]:.1%}", f"{shares[1]:.0%}", var])
    header = ["Components", "Of the yields' variance", "Of the portfolio's variance", "VaR"]
    show("VaR at 0.99 of the exposures in table 22.11", header, rows)
