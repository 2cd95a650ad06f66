"""Experiments on the places where our figures differ from Du and Nesmith's."""

from dataclasses import replace

import numpy as np

import fastfhs as ff

from ..data import PANELS
from ..tables import show
from .du_models import WINDOW, du_pca, rolled
from .du_simulations import BOOK, REGIMES, market
from .du_stocks import CONCENTRATED, STOCKS, VALUE, most_volatile
from .panels import read, tradable

BREAK, SOON = 50, 20  # the day of the simulations' break, and the days that count as soon after it


def show_late_breaches(quick):
    """If GARCH is why DFM is breached more often, PCA-FHS will be too once GARCH filters it."""
    days, seeds = (BREAK + SOON + 1, range(1)) if quick else (300, range(10))
    garch = ff.PCAFHS(3, "ewma", 0.94, "drop", volatility=ff.GARCH(), max_residual_share=None)
    models = {"PCA": du_pca(3), "PCA with GARCH": garch, "DFM": ff.DFM(3)}
    rows = []
    for table in ("3", "5"):
        markets = [market(REGIMES[table], days, seed)[0] for seed in seeds]
        for name, model in models.items():
            breached = [-each[WINDOW:] @ BOOK > rolled(model, each, BOOK)[:, 0] for each in markets]
            periods = np.split(np.mean(breached, axis=0), [BREAK, BREAK + SOON])
            rows.append([table, name, *(f"{period.sum():.1f}" for period in periods)])
    header = ["Table", "Model", "Before the break", f"The next {SOON} days", "Later"]
    show(f"Breaches at 0.99, mean of {len(seeds)} seeds", header, rows, labels=2)


def stocks_of(year, quick):
    """The year's returns with the window before it, for the stocks of the study of 2020."""
    returns = read(PANELS[1])
    names = tradable(returns, "2020", "2020").columns[: 60 if quick else STOCKS]
    first = returns.index.get_loc(returns.loc[year].index[0])
    chosen = returns.iloc[first - WINDOW :].loc[: f"{year}-01-10" if quick else year, names]
    return np.ascontiguousarray(chosen.fillna(0.0))


def show_years(quick):
    """Table 14's mean VaR and figure 11's share of the variance, in each year of the panel."""
    models = {
        "EWMA covariance": du_pca(2),
        "Sample covariance": du_pca(2, "sample"),
        "EWMA correlation": replace(du_pca(2), standardize="ewma"),
    }
    rows = []
    for year in ("2019", "2020", "2021"):
        returns = stocks_of(year, quick)
        book = np.full(returns.shape[1], VALUE / returns.shape[1])
        for title, model in models.items():
            windows = (returns[day - WINDOW : day] for day in range(WINDOW, len(returns)))
            fits = (model.fit(window, threads=1) for window in windows)
            var, shares = np.transpose(
                [(fit.risk(book).var, 100 * fit.explained_variance_ratio.sum()) for fit in fits]
            )
            explained = f"{shares.min():.0f} to {shares.max():.0f}"
            rows.append([year, title, f"{var.mean():,.0f}", explained])
    header = ["Year", "Matrix", "Mean VaR", "Variance explained, %"]
    show("The diversified book with two components", header, rows, labels=2)


def show_concentration(quick):
    """Table 19 for two ways to choose the concentrated book from the window before 2020."""
    returns = stocks_of("2020", quick)
    past = returns[:WINDOW]
    loadings = du_pca(2, "sample").fit(past).loadings
    outside = (past - past @ loadings @ loadings.T).var(axis=0) / past.var(axis=0)
    idiosyncratic = np.isin(np.arange(len(outside)), np.argsort(outside)[-CONCENTRATED:])
    books = np.array([most_volatile(past), idiosyncratic / CONCENTRATED])
    models = {"FHS": ff.FHS(), "EWMA": du_pca(2), "Sample": du_pca(2, "sample")}
    losses = -returns[WINDOW:] @ books.T
    counts = [(losses[:, :, None] > rolled(m, returns, books)).sum(axis=0) for m in models.values()]
    rows = [
        [name, *(" / ".join(map(str, count[book])) for count in counts)]
        for book, name in enumerate(["Most volatile", "Most idiosyncratic"])
    ]
    show("Breaches in 2020 at 0.99 / 0.95, with two components", ["Stocks", *models], rows)


def main(quick):
    show_late_breaches(quick)
    show_years(quick)
    show_concentration(quick)
