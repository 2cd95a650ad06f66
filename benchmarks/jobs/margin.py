"""The whole margin policy, and what-if."""

import numpy as np

import fastfhs as ff

from .fhs import both, in_chunks, partition
from .job import Race, job


@job
def policy(quick):
    """The peer is our own plain `risk`, on fits that are ready; ours has to make them too."""
    count, factors = (1000, 100) if quick else (100_000, 5000)
    returns = ff.simulate.market(2500, factors, df=5).to_numpy()
    books = ff.simulate.portfolios(count, factors, 40)
    rules = ff.MarginPolicy(
        horizon=2, offset_cap=0.8, stress_periods=[(200, 449)], floor_window=2500, buffer=0.25
    )
    fits = ff.PCAFHS().fit(returns[-1000:]), ff.HS().fit(returns[200:450]), ff.HS().fit(returns)
    sets = [fit.over(2) for fit in fits]

    def ours(threads):
        table = ff.margin(ff.PCAFHS(), returns, books, rules, window=1000, threads=threads)
        return table[["core", "stress", "floor"]].to_numpy().T

    return Race(
        f"The full margin policy, {count:,} portfolios of 40 positions, {factors:,} risk factors",
        ours,
        {"plain `risk` on its three scenario sets": [lambda: [f.risk(books).var for f in sets]]},
    )


@job
def what_if(quick):
    count = 100 if quick else 10_000
    fit = ff.FHS().fit(ff.simulate.market(1000, 5000, df=5).to_numpy())
    book, trades = ff.simulate.portfolios(1, 5000, 40), ff.simulate.portfolios(count, 5000, 1)
    moves = np.ascontiguousarray(fit.scenarios.T)

    def by_numpy(size):
        base = book.data @ moves[book.indices]

        def block(rows):
            pnl = moves[trades.indices[rows]]
            pnl *= trades.data[rows, None]
            pnl += base
            return pnl

        return in_chunks(block, count, size) - partition(base[None])

    return Race(
        f"What-if, {count:,} one-instrument trades on 40 positions, 1,000 scenarios",
        lambda threads: both(fit.what_if(book, trades, threads=threads)),
        {"NumPy and np.partition": [lambda n=n: by_numpy(n) for n in (32, 128, 1024, count)]},
    )
