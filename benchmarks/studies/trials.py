"""Models on the eight kinds of book in both periods, scored against Portfolio FHS."""

import functools
from typing import NamedTuple

import numpy as np

import fastfhs as ff

from ..tables import show
from .books import COUNT, KINDS, draw_books
from .panels import PERIODS, WINDOW, period
from .workers import spread

BENCHMARK = "`PortfolioFHS()`"


class Trial(NamedTuple):
    """How many stocks, drawn at random (None for all), and every how many days a forecast."""

    stocks: int | None = None
    step: int = 1


@functools.cache
def market(name, stocks):
    """A period's returns with their first window, and the books drawn from that window."""
    returns = period(name).to_numpy()
    if stocks is not None:
        chosen = np.random.default_rng(0).choice(returns.shape[1], stocks, replace=False)
        returns = returns[:, np.sort(chosen)]
    return np.ascontiguousarray(returns), draw_books(returns[:WINDOW])


def forecast(model, name, trial):
    """Days x books of VaR at 0.99, or the model's reason for refusing."""
    returns, books = market(name, trial.stocks)
    try:
        if trial.step == 1:
            return ff.backtest(model, returns, books, window=WINDOW, threads=1, progress=False).var
        days = range(WINDOW, len(returns), trial.step)
        fits = (model.fit(returns[day - WINDOW : day], threads=1) for day in days)
        return np.array([fit.risk(books, threads=1).var for fit in fits])
    except ff.InputError as refusal:
        return str(refusal)


def score(pnl, var, benchmark):
    """Each figure for each kind of book: the mean over its books, but for the worst."""
    breached = 100 * ff.stats.breaches(pnl, var).mean(axis=0)
    by_book = {
        "breached": breached,
        "margin": var.mean(axis=0) / benchmark.mean(axis=0),
        "loss": ff.stats.quantile_loss(pnl, var) / ff.stats.quantile_loss(pnl, benchmark),
        "gap": 100 * np.abs(var / benchmark - 1).mean(axis=0),
    }
    scores = {name: each.reshape(-1, COUNT).mean(axis=1) for name, each in by_book.items()}
    return scores | {"worst": breached.reshape(-1, COUNT).max(axis=1)}


def compare(models, trial):
    """For each model that ran, its scores in each period. Refusals are printed."""
    models = {BENCHMARK: ff.PortfolioFHS(), **models}
    markets = {name: market(name, trial.stocks) for name in PERIODS}
    var = spread(forecast, [(model, name, trial) for model in models.values() for name in PERIODS])
    found = {}
    for name, (returns, books) in markets.items():
        pnl = returns[WINDOW :: trial.step] @ books.T
        print(f"\n{name}: {returns.shape[1]} stocks, {len(pnl)} days, {COUNT} books of each kind")
        for label, model in models.items():
            if isinstance(ours := var[model, name, trial], str):
                print(f"\n{label} refuses {name}: {ours}")
            else:
                benchmark = var[models[BENCHMARK], name, trial]
                found.setdefault(label, {})[name] = score(pnl, ours, benchmark)
    return found


FIGURES = {
    "breached": ("Days breached, %", ".2f"),
    "worst": ("Days breached by the worst book, %", ".1f"),
    "margin": ("Mean VaR over that of Portfolio FHS", ".2f"),
    "loss": ("Quantile loss over that of Portfolio FHS", ".2f"),
    "gap": ("Mean daily gap to the VaR of Portfolio FHS, %", ".1f"),
}


def show_scores(found):
    for figure, (title, form) in FIGURES.items():
        rows = []
        for label, periods in found.items():
            if label != BENCHMARK or figure in ("breached", "worst"):
                columns = np.transpose([scores[figure] for scores in periods.values()])
                cells = [" / ".join(f"{value:{form}}" for value in each) for each in columns]
                only = "" if len(periods) == len(PERIODS) else f", {', '.join(periods)} only"
                rows.append([label + only, *cells])
        show(f"{title}, in {' / '.join(PERIODS)}", ["Model", *KINDS], rows)
