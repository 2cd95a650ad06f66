"""The clearing day: loading a snapshot, add-on charges, and checks before trades."""

import dataclasses
import itertools
import tempfile
from pathlib import Path

import numpy as np

import fastfhs as ff

from .job import Race, job

POLICY = ff.MarginPolicy(
    horizon=2, offset_cap=0.8, stress_periods=[(200, 449)], floor_window=2500, buffer=0.25
)
WINDOW = 1000


def history(quick):
    return ff.simulate.market(2500, 100 if quick else 5000, df=5).reset_index(drop=True)


@job
def snapshot_load(quick):
    returns, folder = history(quick), tempfile.TemporaryDirectory()
    ff.snapshot(ff.PCAFHS(), returns, POLICY, window=WINDOW).save(Path(folder.name, "close.zip"))

    def path():  # which keeps the folder for as long as the race
        return Path(folder.name, "close.zip")

    megabytes = path().stat().st_size / 1e6
    return Race(
        f"Loading a snapshot of {returns.shape[1]:,} instruments, {megabytes:.0f} MB",
        lambda threads: ff.load_snapshot(path(), threads=threads),
        {},
        limit={
            "reading its bytes": [
                lambda: path().read_bytes(),
                lambda: np.fromfile(path(), np.uint8),
            ]
        },
    )


@job
def charges(quick):
    """Both sides fit the model, as `margin` does. The figures are by instrument."""
    returns, count = history(quick), 1000 if quick else 100_000
    names, rng = returns.columns, np.random.default_rng(0)
    books = ff.simulate.portfolios(count, len(names), 40)
    size = np.abs(books.data).mean()

    def by_name(low, high):
        return dict(zip(names, rng.uniform(low, high, len(names)), strict=True))

    sectors = {name: f"sector {i % 20}" for i, name in enumerate(names)}
    five = [
        ff.charges.GrossFloor(0.025),
        ff.charges.Concentration(2 * size, 0.002, sectors, by_name(0.5, 1.5)),
        ff.charges.BidAsk(by_name(0.0001, 0.002)),
        ff.charges.FlatRate(dict.fromkeys(names[::100], 0.3)),
        ff.charges.ShortOptionMinimum(50.0),
    ]
    policy = dataclasses.replace(POLICY, charges=five)

    def run(policy, threads=None):
        return ff.margin(ff.PCAFHS(), returns, books, policy, window=WINDOW, threads=threads)

    return Race(
        f"The full policy and five charges, {count:,} portfolios of 40 positions",
        lambda threads: run(policy, threads),
        {},
        limit={"the full policy alone": [lambda: run(POLICY)]},
    )


class KeptVectors:
    """What a user of NumPy would keep: each set's moves and the book's P&L, and stand-alone VaR."""

    def __init__(self, snapshot, returns, book):
        daily = returns.to_numpy()
        sums = [days[1:] + days[:-1] for days in (daily[200:450], daily)]
        self.moves = [
            np.ascontiguousarray(each.T) for each in (snapshot.scenarios.to_numpy(), *sums)
        ]
        self.pnl = [book @ moves for moves in self.moves]
        self.ranks = [len(pnl) // 100 - 1 for pnl in self.pnl]
        ordered = np.sort(self.moves[0])
        self.long, self.short = -ordered[:, self.ranks[0]], ordered[:, -1 - self.ranks[0]]
        self.held = book
        self.gross = np.where(book < 0, -book * self.short, book * self.long).sum()
        self.margin = 0.0
        self.margin = self.one(0, 0.0)

    def one(self, column, size):
        """The change in margin from one trade, in Python's own numbers wherever that is faster."""
        figures = []
        for moves, pnl, rank in zip(self.moves, self.pnl, self.ranks, strict=True):
            after = moves[column] * size
            after += pnl
            after.partition(rank)
            figures.append(max(-after.item(rank), 0.0))
        (core, stress, floor), old = figures, self.held.item(column)
        long, short, new = self.long.item(column), self.short.item(column), old + size
        gross = self.gross + max(new * long, -new * short) - max(old * long, -old * short)
        margin = core + 0.2 * max(gross - core, 0.0)
        return 1.25 * max(margin + 0.25 * max(stress - margin, 0.0), floor) - self.margin

    def many(self, columns, sizes):
        figures = []
        for moves, pnl, rank in zip(self.moves, self.pnl, self.ranks, strict=True):
            after = moves[columns]
            after *= sizes[:, None]
            after += pnl
            after.partition(rank)
            figures.append(np.maximum(-after[:, rank], 0.0))
        (core, stress, floor), old = figures, self.held[columns]
        long, short, new = self.long[columns], self.short[columns], old + sizes
        gross = self.gross + np.maximum(new * long, -new * short)
        gross -= np.maximum(old * long, -old * short)
        margin = core + 0.2 * np.maximum(gross - core, 0.0)
        margin += 0.25 * np.maximum(stress - margin, 0.0)
        return 1.25 * np.maximum(margin, floor) - self.margin


def desk(quick, count):
    """A snapshot, a book of 40 positions, the peer's vectors, and some trades of one instrument."""
    returns = history(quick)
    snapshot = ff.snapshot(ff.PCAFHS(), returns, POLICY, window=WINDOW)
    book = ff.simulate.portfolios(1, returns.shape[1], 40).toarray()[0]
    trades = ff.simulate.portfolios(count, returns.shape[1], 1, seed=1)
    return snapshot, book, KeptVectors(snapshot, returns, book), trades


@job
def policy_what_if(quick):
    """Ours prices the book in each call; the peer has it ready."""
    count = 100 if quick else 10_000
    snapshot, book, kept, trades = desk(quick, count)

    def by_numpy(size):
        blocks = [slice(start, start + size) for start in range(0, count, size)]
        return np.concatenate(
            [kept.many(trades.indices[rows], trades.data[rows]) for rows in blocks]
        )

    return Race(
        f"What-if under the full policy, {count:,} one-instrument trades on 40 positions",
        lambda threads: snapshot.what_if(book, trades, threads=threads)["margin"].to_numpy(),
        {"NumPy and np.partition": [lambda n=n: by_numpy(n) for n in (32, 128, 1024)]},
    )


@job
def kept_account(quick):
    """Each call makes a thousand checks, so its milliseconds are microseconds for one."""
    snapshot, book, kept, trades = desk(quick, 1000)
    account, names = snapshot.account(book), snapshot.instruments
    legs = list(zip(trades.indices.tolist(), trades.data.tolist(), strict=True))
    by_name = [{names[column]: size} for column, size in legs]
    return Race(
        "1,000 checks, one at a time, on a kept account under the full policy",
        lambda threads: np.array([account.check(trade)["margin"] for trade in by_name]),
        {"np.partition on kept P&L": [lambda: np.array(list(itertools.starmap(kept.one, legs)))]},
    )
