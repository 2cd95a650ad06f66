"""Random books of eight kinds, drawn from past returns alone and then held unchanged."""

import itertools

import numpy as np
from scipy.cluster import hierarchy

COUNT = 40  # of each kind
KINDS = "Long", "Short", "100/70", "Neutral", "Concentrated", "Sector spread", "Pair", "Single"
GROUPS, CONCENTRATED = 10, 5


def draw_books(past, seed=0):
    """Books x stocks: COUNT books of each kind, in the order of KINDS."""
    rng, stocks = np.random.default_rng(seed), past.shape[1]
    market = past.mean(axis=1)
    betas = market @ past / (market @ market)
    volatile = np.argsort(past.std(axis=0))[-max(stocks // 5, 2 * CONCENTRATED) :]
    unit = np.eye(stocks)
    partners = (np.corrcoef(past.T) - 2 * unit).argmax(axis=1)
    groups = sectors(past - np.outer(market, betas))

    def basket(members):
        weights = rng.uniform(0.5, 1.5, len(members))
        return weights @ unit[members] / weights.sum()

    def sides():
        """Two baskets, each of a quarter of the stocks, with none in common."""
        return [basket(side) for side in np.array_split(rng.permutation(stocks), 4)[:2]]

    def hedged(ratio):
        long, short = sides()
        return long - ratio(long, short) * short

    def some(books):
        """COUNT of these books and their opposites, all different if there are enough."""
        choices = np.unique([*books, *np.negative(books)], axis=0)
        return rng.choice(choices, COUNT, replace=len(choices) < COUNT)

    each = range(COUNT)
    return np.vstack(
        [
            [sides()[0] for _ in each],
            [-sides()[0] for _ in each],
            [hedged(lambda long, short: 0.7) for _ in each],
            [hedged(lambda long, short: (long @ betas) / (short @ betas)) for _ in each],
            [basket(rng.choice(volatile, CONCENTRATED, replace=False)) for _ in each],
            some([one - other for one, other in itertools.combinations(groups, 2)]),
            some(unit - unit[partners]),
            some(unit),
        ]
    )


def sectors(residuals):
    """Equal-weight baskets of Ward's clusters of stocks, by the correlation of their residuals."""
    tree = hierarchy.ward((residuals / residuals.std(axis=0)).T)
    labels = hierarchy.fcluster(tree, GROUPS, "maxclust")
    return [(labels == label) / (labels == label).sum() for label in np.unique(labels)]
