"""Du and Nesmith's books of S&P 500 stocks in 2020 (tables 12, 14, 16, 17, 19, 21, 22 and 23).

They do not name their 385 stocks or their books. We take the first 385 by ticker, average each
long-short book over SPLITS random halvings, and concentrate on the 20 most volatile in the window
before 2020.
"""

from dataclasses import replace

import numpy as np

import fastfhs as ff

from ..data import PANELS
from ..tables import beside, show
from .du_models import ESTIMATES, LEVELS, WINDOW, du_pca, rolled, rolled_by_count
from .panels import read, tradable
from .workers import spread

STOCKS, VALUE, SPLITS, COUNTS = 385, 100_000, 20, (1, 2, 5, 10, 30)
CONCENTRATED = 20  # stocks in the concentrated book
BREACHES = {  # table, book and components: FHS and then ESTIMATES, at each of LEVELS
    (12, "Diversified", 2): ((6, 3, 4, 4, 4), (16, 15, 15, 15, 15)),
    (16, "130/30", 2): ((6, 3, 3, 3, 3), (17, 14, 15, 15, 15)),
    (19, "Concentrated", 2): ((2, 9, 13, 13, 13), (12, 25, 29, 29, 33)),
    (21, "Concentrated", 30): ((2, 3, 6, 6, 6), (11, 21, 25, 25, 23)),
}
MEAN_VAR = {  # COUNTS x ESTIMATES
    (14, "Diversified"): [
        (3113, 3048, 3092, 3089),
        (3121, 3048, 3100, 3091),
        (3059, 2961, 3006, 2999),
        (3087, 2975, 3030, 3026),
        (3144, 2995, 3051, 3044),
    ],
    (22, "Concentrated"): [
        (3195, 2661, 2699, 2696),
        (3285, 2878, 2795, 2815),
        (3750, 3561, 3585, 3525),
        (3936, 3721, 3837, 3761),
        (4236, 3845, 3880, 3810),
    ],
}
COVERAGE = {  # table 17, by the short side: PCA and FHS at 0.99, then at 0.95
    0: (99.0, 98.4, 95.6, 94.0),
    10: (99.0, 98.4, 95.6, 94.0),
    20: (99.0, 98.4, 96.4, 94.0),
    30: (99.0, 98.0, 96.0, 94.0),
    40: (99.0, 98.4, 95.6, 94.0),
    50: (99.0, 97.6, 97.2, 94.0),
    60: (98.8, 98.4, 95.2, 94.4),
    70: (98.0, 99.6, 94.76, 94.94),
    80: (98.0, 99.6, 93.62, 95.88),
    90: (91.83, 99.91, 84.2, 96.06),
    100: (64.12, 100.0, 59.84, 97.26),
}
HELD_MODELS = {
    "FHS": ff.FHS(),
    "PCA, sample correlation": replace(du_pca(2, "sample"), standardize=True),
    "PCA, EWMA correlation": replace(du_pca(2), standardize="ewma"),
    "PCA, sample covariance": du_pca(2, "sample"),
}
HELD = {
    "Short": (3, 3, None, None),
    "Long": (2, 2, None, None),
}  # table 23: the breaches of HELD_MODELS


def most_volatile(past):
    """Equal weights in the stocks of the concentrated book."""
    chosen = np.argsort(past.std(axis=0))[-CONCENTRATED:]
    return np.isin(np.arange(past.shape[1]), chosen) / CONCENTRATED


def draw_books(past):
    """The name of each book's kind, and books x stocks."""
    stocks = past.shape[1]
    halves = np.tile(np.arange(stocks) < stocks // 2, (SPLITS, 1))
    longs = np.random.default_rng(0).permuted(halves, axis=1)
    long, short = (side / side.sum(axis=1, keepdims=True) for side in (longs, ~longs))
    volatile = most_volatile(past)
    books = {
        "Diversified": [np.full(stocks, 1 / stocks)],
        "Concentrated": [volatile],
        "130/30": 1.3 * long - 0.3 * short,
        **{f"100/{hedge}": long - hedge / 100 * short for hedge in COVERAGE},
    }
    kinds = np.repeat(list(books), [len(each) for each in books.values()])
    return kinds, VALUE * np.vstack(list(books.values()))


def forecasts(returns, books):
    """Days x books x LEVELS of VaR: by name, and for Du's PCA by estimate and count."""
    var = {"FHS": rolled(ff.FHS(), returns, books), "Default": rolled(ff.PCAFHS(), returns, books)}
    tasks = {name: (name, COUNTS, returns, books) for name in reversed(ESTIMATES)}
    for name, by_count in spread(rolled_by_count, tasks).items():
        var |= {(name, count): each for count, each in by_count.items()}
    return var


def show_held(returns):
    """Table 23, whose components are those of the held stocks' correlation matrix."""
    long = most_volatile(returns[:WINDOW])
    returns, book = np.ascontiguousarray(returns[:, long > 0]), VALUE * long[long > 0]
    books = np.array([-book, book])
    losses = -returns[WINDOW:] @ books.T
    counts = [
        (losses > rolled(m, returns, books)[..., 0]).sum(axis=0) for m in HELD_MODELS.values()
    ]
    rows = [
        [
            kind,
            *(beside(count[row], theirs, "g") for count, theirs in zip(counts, paper, strict=True)),
        ]
        for row, (kind, paper) in enumerate(HELD.items())
    ]
    show("Table 23: breaches at 0.99", ["Book", *HELD_MODELS], rows)


def main(quick):
    stocks = tradable(read(PANELS[1]), "2020", "2020-01-10" if quick else "2020")
    returns = np.ascontiguousarray(stocks.iloc[:, : 60 if quick else STOCKS])
    kinds, books = draw_books(returns[:WINDOW])
    var, losses = forecasts(returns, books), -returns[WINDOW:] @ books.T
    print(f"{returns.shape[1]} stocks, {len(losses)} days; the paper's figures are in brackets")

    def count(model, kind):
        """Breaches at each level, as a mean over the books of this kind."""
        return (losses[:, :, None] > var[model])[:, kinds == kind].sum(axis=0).mean(axis=0)

    rows = []
    for (table, kind, components), paper in BREACHES.items():
        models = ["FHS", *((name, components) for name in ESTIMATES), "Default"]
        for column, level in enumerate(LEVELS):
            pairs = zip(models, [*paper[column], None], strict=True)
            cells = [beside(round(count(m, kind)[column], 1), theirs, "g") for m, theirs in pairs]
            rows.append([table, f"{kind}, {components}", level, *cells])
    header = ["Table", "Book, components", "Level", "FHS", *ESTIMATES.values(), "Default"]
    show("Breaches", header, rows, labels=3)

    rows = []
    for (table, kind), paper in MEAN_VAR.items():
        for components, theirs in zip(COUNTS, paper, strict=True):
            ours = [var[name, components][:, kinds == kind, 0].mean() for name in ESTIMATES]
            cells = [beside(*pair, ",.0f") for pair in zip(ours, theirs, strict=True)]
            rows.append([table, f"{kind}, {components}", *cells])
    show("Mean VaR at 0.99", ["Table", "Book, components", *ESTIMATES.values()], rows, labels=2)

    rows, models = [], {"PCA": ("ewma", 2), "FHS": "FHS", "Default": "Default"}
    for hedge, paper in COVERAGE.items():
        breached = np.transpose([count(model, f"100/{hedge}") for model in models.values()])
        theirs = *paper[:2], None, *paper[2:], None
        pairs = zip(100 - 100 * breached.ravel() / len(losses), theirs, strict=True)
        rows.append([f"100/{hedge}", *(beside(*pair, ".1f") for pair in pairs)])
    header = ["Long/short", *(f"{name}, {level}" for level in LEVELS for name in models)]
    show("Table 17: coverage, %", header, rows)

    show_held(returns)
