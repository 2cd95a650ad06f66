"""How often each test rejects, with its standard p-value and with its finite-sample one.

P&L follows a GARCH(1,1) with Student t shocks. Three forecasts are tested on the same paths: the
true VaR and ES, the same a fifth too low, and historical simulation on the last 250 days.
"""

import itertools

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

import fastfhs as ff

from ..tables import show

ALPHA, BETA, DF = 0.08, 0.90, 5
BURN_IN, WINDOW = 500, 250
DAYS, LEVELS, SIZE = (250, 1000), (0.99, 0.95), 0.05
BATCH = 25  # paths that share the draws of CaViaR's standard p-value
TESTS = [name for name in ff.stats.TESTS if name != "quantile_loss"]
STUDENT, NORMAL = stats.t(DF, scale=np.sqrt((DF - 2) / DF)), stats.norm()

# SIZE x (draws + 1) is whole, as a Monte Carlo test of that size needs. Fewer draws cost a little
# power and save time, so the slowest tests get the fewest.
DRAWS = 399
FINITE_DRAWS = {"duration": 1999, "caviar": 99, "quantile_regression": 39}


def garch(shock, batch):
    """P&L and its true volatility: a window and the longest sample, for a batch of paths."""
    rng = np.random.default_rng([0, batch])
    shocks = shock.rvs((BURN_IN + WINDOW + max(DAYS), BATCH), random_state=rng)
    variance = np.ones_like(shocks)
    for day in range(1, len(shocks)):
        variance[day] = 1 - ALPHA - BETA + (ALPHA * shocks[day - 1] ** 2 + BETA) * variance[day - 1]
    volatility = np.sqrt(variance[BURN_IN:])
    return volatility * shocks[BURN_IN:], volatility


def records(shock, batches, level, models):
    """For each model, the P&L, VaR and ES of the days after the first window: 3 x days x paths."""
    var = shock.ppf(level)
    es = shock.expect(lb=var, conditional=True)
    found = {model: [] for model in models}
    for batch in range(batches):
        pnl, volatility = garch(shock, batch)
        true = np.multiply.outer([var, es], volatility[WINDOW:])
        forecasts = {"Right": true, "Low": 0.8 * true}
        if "HS" in models:
            windows = sliding_window_view(pnl[:-1], WINDOW, axis=0).reshape(-1, WINDOW)
            risk = ff.tail_risk(windows, level)
            forecasts["HS"] = np.reshape([risk.var, risk.es], true.shape)
        for model in models:
            found[model].append(np.array([pnl[WINDOW:], *forecasts[model]]))
    return {model: np.concatenate(each, axis=2) for model, each in found.items()}


def standard_pvalues(record, level):
    """Paths x TESTS. The traffic light has 0 where it is not green, and else 1."""
    batches = np.split(record, record.shape[2] // BATCH, axis=2)
    table = pd.concat(
        ff.stats.summary(*batch, level=level, tests=TESTS, draws=DRAWS, seed=1 + number)
        for number, batch in enumerate(batches)
    )
    pvalues = table[[f"{name}_pvalue" for name in TESTS]].set_axis(TESTS, axis=1)
    return pvalues.assign(traffic_light=1.0 * (table["traffic_light_zone"] == "green"))


def finite_pvalues(record, level, pvalues="finite"):
    """Paths x TESTS, from one call for all paths and with the default seed."""
    columns = {}
    for name in TESTS:
        options = {"tests": name, "pvalues": pvalues, "draws": FINITE_DRAWS.get(name, DRAWS)}
        columns[name] = ff.stats.summary(*record, level=level, **options)[f"{name}_pvalue"]
    return pd.DataFrame(columns)


def show_rates(title, columns, *, of_applicable):
    """The percentage of paths rejected, with that on which a test did not apply in brackets."""

    def cell(pvalues):
        rejected = 100 * ((pvalues.dropna() if of_applicable else pvalues) <= SIZE).mean()
        skipped = 100 * pvalues.isna().mean()
        return f"{rejected:.1f}" + (f" ({skipped:.0f})" if skipped >= 0.5 else "")

    rows = [[f"`{name}`", *(cell(each[name]) for each in columns.values())] for name in TESTS]
    header = ["Test", *(f"{label}, {days:,}" for label, days in columns)]
    show(f"{title}: % rejected at {SIZE:.0%}", header, rows)


def by_model(found, pvalues, level):
    cases = itertools.product(found, DAYS)
    return {(model, days): pvalues(found[model][:, :days], level) for model, days in cases}


def show_standard(batches):
    for level in LEVELS:
        found = records(STUDENT, batches, level, ["Right", "Low", "HS"])
        columns = by_model(found, standard_pvalues, level)
        show_rates(f"Standard p-values, level {level}", columns, of_applicable=False)


def show_finite(batches):
    found = records(STUDENT, batches, 0.99, ["Right", "Low", "HS"])
    columns = by_model(found, finite_pvalues, 0.99)
    show_rates("Finite-sample p-values, level 0.99", columns, of_applicable=True)

    columns = {}
    for label, shock, level, pvalues in [
        ("At 0.95", STUDENT, 0.95, "finite"),
        ("Normal", NORMAL, 0.99, "finite"),
        ("Conservative", STUDENT, 0.99, "conservative"),
    ]:
        record = records(shock, batches, level, ["Right"])["Right"]
        columns |= {
            (label, days): finite_pvalues(record[:, :days], level, pvalues) for days in DAYS
        }
    show_rates("The right model in other cases", columns, of_applicable=True)


def main(quick):
    batches = 2 if quick else 200
    print(f"{batches * BATCH:,} paths")
    show_finite(batches)
    show_standard(batches)
