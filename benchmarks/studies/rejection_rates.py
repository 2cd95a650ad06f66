"""How often each test rejects.

P&L follows a GARCH(1,1) with Student t shocks. Three forecasts are tested on the same paths: the
true VaR and ES, the same a fifth too low, and historical simulation on the last 250 days.
"""

import itertools

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

import fastfhs as ff

ALPHA, BETA, DF = 0.08, 0.90, 5
BURN_IN, WINDOW = 500, 250
DAYS, LEVELS, SIZE = (250, 1000), (0.99, 0.95), 0.05
DRAWS = 399  # SIZE x (DRAWS + 1) is whole, as a Monte Carlo test of that size needs
BATCH = 25  # paths that share CaViaR's draws
TESTS = [name for name in ff.stats.TESTS if name != "quantile_loss"]
SHOCK = stats.t(DF, scale=np.sqrt((DF - 2) / DF))


def garch(rng):
    """P&L and its true volatility: a window and the longest sample, for a batch of paths."""
    shocks = SHOCK.rvs((BURN_IN + WINDOW + max(DAYS), BATCH), random_state=rng)
    variance = np.ones_like(shocks)
    for day in range(1, len(shocks)):
        variance[day] = 1 - ALPHA - BETA + (ALPHA * shocks[day - 1] ** 2 + BETA) * variance[day - 1]
    volatility = np.sqrt(variance[BURN_IN:])
    return volatility * shocks[BURN_IN:], volatility


def forecasts(pnl, volatility, level):
    """Each model's VaR and ES on the days after the first window."""
    quantile = stats.t.ppf(level, DF)
    beyond = stats.t.pdf(quantile, DF) * (DF + quantile**2) / ((DF - 1) * (1 - level))
    true = np.multiply.outer([quantile, beyond], SHOCK.kwds["scale"] * volatility[WINDOW:])
    windows = sliding_window_view(pnl[:-1], WINDOW, axis=0).reshape(-1, WINDOW)
    risk = ff.tail_risk(windows, level)
    return {"Right": true, "Low": 0.8 * true, "HS": np.reshape([risk.var, risk.es], true.shape)}


def verdicts(table):
    """For each test the share of paths rejected, and the share on which it did not apply."""
    pvalues = table[[f"{name}_pvalue" for name in TESTS]].set_axis(TESTS, axis=1)
    rejected = (pvalues <= SIZE).assign(traffic_light=table["traffic_light_zone"] != "green")
    return pd.DataFrame({"rejected": rejected.mean(), "skipped": pvalues.isna().mean()})


def study(batches):
    """Mean verdicts, indexed by level, model, days and test."""
    found = {}
    for batch in range(batches):
        pnl, volatility = garch(np.random.default_rng([0, batch]))
        for level in LEVELS:
            models = forecasts(pnl, volatility, level).items()
            for (model, (var, es)), days in itertools.product(models, DAYS):
                figures = pnl[WINDOW:][:days], var[:days], es[:days]
                table = ff.stats.summary(
                    *figures, level=level, tests=TESTS, draws=DRAWS, seed=1 + batch
                )
                found[batch, level, model, days] = verdicts(table)
    return pd.concat(found).groupby(level=[1, 2, 3, 4], sort=False).mean()


def show(rates):
    """A Markdown table of one level's percentages, with those not applicable in brackets."""
    columns = rates.index.droplevel(-1).unique()
    print("| Test |", " | ".join(f"{model}, {days:,}" for model, days in columns), "|")
    print("|---|" + "--:|" * len(columns))
    for name in TESTS:
        cells = [
            f"{rejected:.1f}" + (f" ({skipped:.0f})" if skipped >= 0.5 else "")
            for rejected, skipped in 100 * rates.xs(name, level=-1).to_numpy()
        ]
        print(f"| `{name}` |", " | ".join(cells), "|")


def main(quick):
    batches = 2 if quick else 200
    rates = study(batches)
    for level in LEVELS:
        print(f"\nLevel {level}, {batches * BATCH:,} paths, % rejected at {SIZE:.0%}\n")
        show(rates.xs(level))
