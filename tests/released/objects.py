"""The models, filters, policies and pricer that are recorded, and the data that they run on."""

import functools

import pandas as pd

import fastfhs as ff

from .figures import DIRECT, SEARCHED
from .files import INPUTS

MODELS = {
    "hs": ff.HS(),
    "hs-aged": ff.HS(0.99),
    "fhs": ff.FHS(),
    "fhs-garch": ff.FHS(ff.GARCH()),
    "portfolio": ff.PortfolioFHS(),
    "portfolio-garch": ff.PortfolioFHS(ff.GARCH()),
    "pca": ff.PCAFHS(),
    "pca-keep": ff.PCAFHS(2, "sample", residual="keep", standardize=True),
    "pca-drop": ff.PCAFHS(2, "ewma", 0.97, "drop", volatility=ff.EWMA(0.97, 30, 0.5)),
    "pca-all": ff.PCAFHS(None),
    "pca-rmt": ff.PCAFHS("auto", "rmt"),
    "pca-ogk": ff.PCAFHS(2, "ogk"),
    "pca-held": ff.PCAFHS(2, universe="held"),
    "pca-garch": ff.PCAFHS(2, volatility=ff.GARCH(asymmetric=True, dist="t")),
    "sd": ff.SDFHS(),
    "cholesky": ff.CholeskyFHS(),
    "cholesky-shrunk": ff.CholeskyFHS(0.97, shrinkage=0.3),
    "dfm": ff.DFM(),
    "dfm-lagged": ff.DFM(2, 1, max_residual_share=None),
    "winsorized": ff.Winsorized(ff.FHS(), 0.01),
    "winsorized-parametric": ff.Winsorized(ff.Parametric()),
    "parametric": ff.Parametric(),
    "parametric-top": ff.Parametric(2, 5, "ewma"),
    "monte-carlo": ff.FactorMonteCarlo(),
    "monte-carlo-top": ff.FactorMonteCarlo(2, None, 500, seed=3, recent_days=63),
}

FILTERS = {
    "ewma": ff.EWMA(),
    "ewma-slow": ff.EWMA(0.97, 30, 0.5),
    "garch": ff.GARCH(),
    "garch-asymmetric": ff.GARCH(True, "t"),
}


def full_policy(**changes):
    """A new policy that takes every step."""
    settings = {
        "level": 0.98,
        "measure": "es",
        "horizon": 2,
        "offset_cap": 0.8,
        "groups": {"shares": ["A", "B"]},
        "stress_periods": [("2019-12-02", "2020-04-30")],
        "floor_window": 450,
        "buffer": 0.25,
    }
    return ff.MarginPolicy(**settings | changes)


def tolerance_of(name):
    return SEARCHED if {"garch", "dfm", "sd"} & set(name.replace("-", " ").split()) else DIRECT


@functools.cache
def prices():
    table = pd.read_csv(INPUTS / "prices.csv", index_col="date", parse_dates=True)
    return table.drop(columns="RATE")


@functools.cache
def returns_with_gaps():
    return (prices() / prices().shift() - 1).iloc[1:]


@functools.cache
def returns():
    return returns_with_gaps().dropna(axis="columns")


@functools.cache
def positions():
    return pd.read_csv(INPUTS / "positions.csv", dtype={"portfolio": str})


@functools.cache
def dated_positions():
    return pd.read_csv(INPUTS / "dated_positions.csv", parse_dates=["date"])


def greeks_pricer():
    greeks = pd.DataFrame(
        [("A", "D", 0.55, 0.04, 0.2), ("OIL", None, -0.3, 0.05, 0.0), ("B", None, 1.0, 0.0, 0.0)],
        ["call", "put", "share"],
        ["underlying", "volatility", "delta", "gamma", "vega"],
    )
    return ff.DeltaGammaVega(greeks, prices()[returns().columns])


OPTION_POSITIONS = {"writer": {"call": -1e4, "put": -2e4}, "hedged": {"call": 1e4, "share": -5e3}}


def objects_to_pickle():
    """New copies of everything that a user may have pickled."""
    used_policy = full_policy()
    ff.margin(ff.HS(), returns(), positions(), used_policy)
    return {
        **MODELS,
        **FILTERS,
        "policy": ff.MarginPolicy(),
        "policy-full": full_policy(),
        "policy-paths": full_policy(horizon_method="paths", n_paths=300, seed=4, groups=None),
        "policy-used": used_policy,
        "greeks": greeks_pricer(),
    }


def margin_with(thing):
    """A margin that depends on a model, a filter, a policy or a pricer."""
    if isinstance(thing, ff.MarginPolicy):
        return ff.margin(ff.FHS(), returns(), positions(), thing)
    if isinstance(thing, ff.DeltaGammaVega):
        return ff.margin(ff.FHS(), returns(), OPTION_POSITIONS, pricer=thing)
    model = thing if isinstance(thing, ff.Model) else ff.FHS(thing)
    return ff.margin(model, returns(), positions())


def instances():
    """An instance of each public class that is not an exception, by the name of the class."""
    window, book = returns().tail(120), positions()
    fit, options = ff.HS().fit(window), {"window": 110, "level": 0.95}
    things = [
        *objects_to_pickle().values(),
        fit.risk(book),
        fit.explain(book),
        ff.backtest(ff.HS(), window, book, **options),
        ff.backtest(ff.HS(), window, book, window=110, policy=ff.MarginPolicy()),
        ff.compare([ff.HS()], window, book, **options),
        ff.fit_garch(window),
        ff.fit_dcc(window),
        ff.joint_diagonalize([window.cov(), window.corr()]),
        ff.stats.kupiec(window["A"] < -0.02),
    ]
    return {type(thing).__name__: thing for thing in things}
