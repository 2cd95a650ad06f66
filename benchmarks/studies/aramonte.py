"""Aramonte and others' three books and single stocks in 2008-2009 (tables 8.3 to 8.5, figure 8.6).

Their third book needs option prices, which we lack: a high-volatility book stands in for it.
"""

import numpy as np
import pandas as pd

import fastfhs as ff

from ..data import PANELS
from ..tables import beside, show
from .aramonte_figures import MOMENTS, PAPER
from .dated_books import high_volatility, momentum
from .panels import read, tradable
from .workers import spread

WINDOW, LEVELS = 250, (0.99, 0.95)
MODELS = {
    "DFM(2, 0)": ff.DFM(2),
    "DFM(3, 0)": ff.DFM(3),
    "DFM(2, 1)": ff.DFM(2, 1),
    "HS": ff.HS(),
    "FHS": ff.FHS(ff.GARCH()),
}
COLUMNS = {  # of a backtest's summary: title and format
    "breached": ("Breached", ".1f"),
    "mean_breach_size": ("Mean breach", ".2f"),
    "caviar_pvalue": ("CaViaR p", ".2f"),
    "quantile_regression_pvalue": ("Quantile p", ".2f"),
}


def backtest(model, returns, positions, quantile="inverse_cdf", start=None):
    """The paper winsorises the whole sample; each window's own quantiles do not look ahead."""
    options = {"level": LEVELS, "quantile": quantile, "start": start, "threads": 1}
    winsorized = ff.Winsorized(model, 0.0025)
    return ff.backtest(winsorized, returns, positions, window=WINDOW, progress=False, **options)


def dated(books):
    """The books as positions by date and portfolio."""
    return pd.concat(books, names=["portfolio", "date"]).swaplevel().sort_index()


def summarize(model, returns, positions, tests):
    summary = backtest(model, returns, positions).summary(tests, threads=1)
    return summary.assign(breached=1 - summary["coverage"])


def show_books(returns, books):
    positions = dated(books)
    tests = ["caviar", "quantile_regression"]
    found = spread(summarize, {name: (m, returns, positions, tests) for name, m in MODELS.items()})
    rows = {level: [] for level in LEVELS}
    for (level, book), paper in PAPER.items():
        for (column, (title, form)), theirs in zip(COLUMNS.items(), paper, strict=True):
            ours = [100 * summary.loc[(book, level), column] for summary in found.values()]
            cells = [beside(*pair, form) for pair in zip(ours, theirs, strict=True)]
            rows[level].append([book, title, *cells])
    for table, level in zip(("8.4", "8.5"), LEVELS, strict=True):
        title = f"Table {table}: level {level}, in percent [paper]"
        show(title, ["Book", "Figure", *MODELS], rows[level], labels=2)


def show_choices(returns, books):
    """What the quantile convention does to HS, and what a drift like theirs does to momentum."""
    rows = []
    for quantile in ("inverse_cdf", "floor"):
        result = backtest(MODELS["HS"], returns, books["Equal"].iloc[0], quantile, start="2008")
        rows.append([f"Equal, HS, {quantile}", *percent_breached(result.pnl, result.var)])
    mean, deviation = MOMENTS["Momentum"]
    for name in ("HS", "DFM(2, 0)"):
        result = backtest(MODELS[name], returns, dated({"Momentum": books["Momentum"]}))
        pnl = result.pnl["Momentum"]
        drifting = pnl - pnl.mean() + pnl.std() * mean / deviation
        rows.append([f"Momentum, {name}, their drift", *percent_breached(drifting, result.var)])
    show("Days breached, %", ["Case", *LEVELS], rows)


def percent_breached(pnl, var):
    breached = -pnl.to_numpy().reshape(-1, 1) > var.to_numpy()
    return [f"{100 * share:.1f}" for share in breached.mean(axis=0)]


def show_stocks(returns, factors):
    """Figure 8.6, with our three books for `factors` where the paper has four pricing factors.

    The idiosyncratic share only sorts the results, so it may use the days that are tested.
    """
    tested, design = returns.loc[factors.index], factors.assign(constant=1.0).to_numpy()
    residuals = tested - design @ np.linalg.lstsq(design, tested)[0]
    tenths = (10 * residuals.var() / tested.var()).astype(int)
    alone = pd.DataFrame(np.eye(returns.shape[1]), returns.columns, returns.columns)
    tasks = {name: (MODELS[name], returns, alone, ["kupiec"]) for name in ("HS", "DFM(2, 0)")}
    hs, dfm = (each.xs(0.99, level=-1) for each in spread(summarize, tasks).values())
    rng, rows = np.random.default_rng(0), []
    for tenth, names in tenths.groupby(tenths).groups.items():
        counts = [each.loc[names, "breaches"] for each in (hs, dfm)]
        excess = (counts[0] - counts[1]).to_numpy()
        low, high = np.percentile(rng.choice(excess, (1000, len(names))).mean(axis=1), [2.5, 97.5])
        size = 100 * (hs["mean_breach_size"] - dfm["mean_breach_size"])[names].mean()
        rows.append(
            [
                f"{10 * tenth}-{10 * tenth + 10}%",
                len(names),
                *(f"{each.mean():.1f}" for each in counts),
                f"{excess.mean():.1f} ({low:.1f} to {high:.1f})",
                f"{size:.2f}",
            ]
        )
    header = ["Idiosyncratic", "Stocks", "HS", "DFM", "HS less DFM", "The same in mean breach, %"]
    show("Figure 8.6: breaches of single stocks at 0.99 (95% bootstrap interval)", header, rows)


def main(quick):
    # Twelve whole months make the first momentum book, and 251 days reach back that far.
    history = tradable(read(PANELS[0]), "2008", "2008-03" if quick else "2009", WINDOW + 1)
    history = history.iloc[:, : 40 if quick else None]
    returns = history.iloc[1:]
    books = {
        "Equal": pd.DataFrame(1 / returns.shape[1], returns.index, returns.columns),
        "Momentum": momentum(history),
        "Volatile": high_volatility(history),
    }
    books = {name: book.loc["2008":] for name, book in books.items()}
    pnl = pd.DataFrame({name: (b * returns.loc["2008":]).sum(axis=1) for name, b in books.items()})
    print(f"{returns.shape[1]} stocks, {len(pnl)} days")
    rows = [
        [
            name,
            beside(100 * pnl[name].mean(), mean, ".2f"),
            beside(100 * pnl[name].std(), sd, ".2f"),
        ]
        for name, (mean, sd) in MOMENTS.items()
    ]
    show("Table 8.3: daily returns, % [paper, from 2007]", ["Book", "Mean", "Deviation"], rows)
    show_books(returns, books)
    show_choices(returns, books)
    show_stocks(returns, pnl)
