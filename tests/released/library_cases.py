"""The calls of the library whose figures are recorded."""

import warnings

import numpy as np

import fastfhs as ff

from .objects import (
    OPTION_POSITIONS,
    dated_positions,
    full_policy,
    greeks_pricer,
    positions,
    prices,
    returns,
    returns_with_gaps,
)

WINDOW = 200
QUANTILES = ("floor", "ceil", "inverse_cdf", "linear")
_BOOK = {"A": 1.5e6, "C": -1.2e6, "D": -4e5}
_TRADES = {"hedge": {"A": -5e5}, "new": {"OIL": 3e5, "B": 2e5}}
_PREVIOUS = {"long": 1.0, "spread": 1e9}
_PROPERTIES = (
    "scenarios",
    "weights",
    "loadings",
    "explained_variance",
    "explained_variance_ratio",
    "volatility",
    "scores",
    "score_deviations",
    "eigenportfolios",
    "factor_returns",
    "betas",
    "oss",
    "pca_oss",
)


def with_warnings(call):
    """The result of a call, and the names of the classes of the warnings that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, sorted({each.category.__name__ for each in caught})


def fit_makers(model):
    """A function for each kind of fit that can be had from a model. Some models refuse some."""
    window = returns().tail(WINDOW)
    fit, _ = with_warnings(lambda: model.fit(window))
    makers = {
        "fit": lambda: fit,
        "over": lambda: fit.over(3),
        "over overlap": lambda: fit.over(2, "overlap"),
        "over sqrt": lambda: fit.over(5, "sqrt"),
        "over paths": lambda: fit.over(3, "paths", n_paths=300, seed=1),
        "reprice": lambda: fit.reprice(np.expm1),
        "reprice over": lambda: fit.reprice(np.expm1).over(2),
        "over reprice": lambda: fit.over(3, "paths", n_paths=300).reprice(np.expm1),
    }
    if isinstance(model, ff.Parametric):
        loadings = np.linalg.qr(np.vander(np.arange(1.0, 6.0), 2, increasing=True))[0]
        makers["given covariance"] = lambda: model.fit_covariance(window.cov())
        makers["given loadings"] = lambda: model.fit_loadings(
            window.cov().iloc[:, :2] * 0 + loadings, [0.02, 0.01]
        )
    if isinstance(model, ff.FactorMonteCarlo):
        makers["extend"] = lambda: fit.extend((window[["A"]] ** 2 * 20).add_prefix("squared "))
    return makers


def model_cases(model):
    """A function for each recorded call of one model. Some models refuse some."""
    makers, book = fit_makers(model), positions()
    fit = makers["fit"]()

    def margin(*policy, **options):
        return ff.margin(model, returns(), book, *policy, window=WINDOW, **options)

    def backtest(table=None, held=book, start="2021-12-29", **options):
        table = returns() if table is None else table
        result = ff.backtest(model, table, held, window=WINDOW, start=start, **options)
        return {"days": result.to_frame(), "diagnostics": dict.fromkeys(result.diagnostics, "")}

    return {
        **{
            f"risk of {kind}": lambda make=make: make().risk(book, [0.95, 0.99]).to_frame()
            for kind, make in makers.items()
        },
        **{
            f"explain {kind}": lambda kind=kind: _explained(makers[kind]())
            for kind in ("fit", "over", "reprice")
        },
        **{
            f"what_if {kind}": lambda kind=kind: makers[kind]().what_if(_BOOK, _TRADES).to_frame()
            for kind in ("fit", "over", "reprice")
        },
        **{name: lambda name=name: getattr(fit, name) for name in _PROPERTIES},
        "risk of arrays": lambda: model.fit(returns().to_numpy()).risk(np.eye(5)[:2] - 0.3).var,
        "risk of options": lambda: fit.reprice(greeks_pricer()).risk(OPTION_POSITIONS).to_frame(),
        "pnl": lambda: fit.pnl(_BOOK),
        "residual_share": lambda: 1 - fit.residual_share(book),  # a share of zero is all rounding
        "deviation": lambda: fit.deviation(book),
        "factor_exposures": lambda: fit.factor_exposures(book),
        "correlation_sensitivity": lambda: fit.correlation_sensitivity(book),
        "compare": lambda: fit.compare(book),
        "margin": lambda: ff.margin(model, returns(), book),
        "margin policy": lambda: margin(full_policy(), previous=_PREVIOUS),
        "margin paths": lambda: margin(
            full_policy(horizon_method="paths", n_paths=300, groups=None, measure="var")
        ),
        "margin pricer": lambda: margin(full_policy(), pricer=np.expm1),
        "margin options": lambda: ff.margin(
            model, returns(), OPTION_POSITIONS, full_policy(groups=None), pricer=greeks_pricer()
        ),
        "backtest": lambda: backtest(level=[0.95, 0.99]),
        "backtest policy": lambda: backtest(start="2021-12-28", policy=full_policy()),
        "backtest pricer": lambda: backtest(pricer=np.expm1),
        "backtest policy pricer": lambda: backtest(policy=full_policy(), pricer=np.expm1),
        "backtest realized": lambda: backtest(np.log1p(returns()), realized=returns()),
        "backtest omit": lambda: backtest(returns_with_gaps(), missing="omit"),
        "backtest dated": lambda: backtest(
            held=dated_positions(), start="2021-12-27", end="2021-12-30", carry_positions=True
        ),
    }


def other_cases():
    """A function for each recorded call that is not repeated for every model."""
    window, book = returns().tail(WINDOW), positions()

    def backtest(**options):
        return ff.backtest(ff.FHS(), returns(), book, window=WINDOW, **options)

    def comparison():
        options = {"window": WINDOW, "start": "2021-10-01", "level": 0.95}
        return ff.compare([ff.HS(), ff.FHS()], returns(), book, **options).summary()

    return {
        **{
            f"quantile {name}": lambda name=name: (
                ff.FHS().fit(window).risk(book, 0.973, name).to_frame()
            )
            for name in QUANTILES
        },
        **{
            f"covariance {name}": lambda name=name: ff.covariance(window, name)
            for name in ("sample", "ewma", "rmt", "ogk")
        },
        **{
            f"to_returns {kind}": lambda kind=kind: ff.to_returns(prices()[["A", "OIL"]], kind)
            for kind in ("simple", "log", "absolute")
        },
        "to_exposures": lambda: ff.to_exposures({"A": 10, "OIL": -3}, prices(), multiplier=100),
        "tail_risk": lambda: ff.tail_risk(window.T, [0.95, 0.99]).to_frame(),
        "fit_garch garch": lambda: ff.fit_garch(returns(), "constant", True, "t").volatility,
        "fit_dcc garch": lambda: ff.fit_dcc(returns()).forecast,
        "backtest summary": lambda: backtest(level=0.95).summary(),
        "backtest growing": lambda: backtest(min_window=120, end="2020-09-30").var,
        "backtest policy summary": lambda: backtest(
            start="2021-06-01", policy=full_policy(level=0.9, measure="var")
        ).summary(),
        "backtest dated policy": lambda: ff.backtest(
            ff.FHS(), returns(), dated_positions(), policy=full_policy(), carry_positions=True
        ).to_frame(),
        "compare": comparison,
    }


def _explained(fit):
    found = fit.explain(_BOOK, 0.98)
    return {"risk": found.risk.to_frame(), "tail": found.scenarios, "held": found.contributions}
