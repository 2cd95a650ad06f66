"""`fastfhs explain`."""

import argparse

import pandas as pd

from .._base.labels import show
from .._risk import Explanation
from .._runtime.threads import thread_count
from .console import deliver, say
from .inputs import add_shared_arguments, check_outputs
from .settings import Settings
from .today import Today, add_day_arguments

SUMMARY = "the scenarios that set VaR and ES, and each position's contribution"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared_arguments(parser)
    add_day_arguments(parser)
    parser.add_argument(
        "--portfolio", nargs="+", action="extend", metavar="NAME", help="(default: all)"
    )


def run(arguments: argparse.Namespace) -> None:
    settings = Settings.of(arguments)
    check_outputs(arguments, arguments.out)
    today, threads = (
        Today.read(arguments, settings, arguments.portfolio),
        thread_count(arguments.threads),
    )
    fit = settings.model.fit(today.returns.tail(today.window), threads=threads)
    if settings.policy is not None:
        fit = fit._at_horizon(settings.policy._period(settings.model._horizon_method), threads)
    if fit._has_scenarios and (pricer := settings.pricer()):
        fit = fit.reprice(pricer, threads=threads)
    found = fit.explain(today.book, settings.levels[0], settings.quantile, threads=threads)
    deliver(_table(found), arguments.out, record=arguments.record)
    say(today.summary(settings))


def _table(found: Explanation) -> pd.DataFrame:
    """Each portfolio's total, and then two ways to split it. `amount` is a loss or an exposure."""
    totals = found.risk.to_frame()
    tail, held = (part.reset_index() for part in (found.scenarios, found.contributions))
    parts = [
        totals.reset_index().assign(by="total", name="", amount=totals["var"].to_numpy()),
        tail.assign(
            by="scenario",
            name=[show(label) for label in tail["scenario"]],
            amount=tail["loss"],
            var=tail["loss"] * tail["var_weight"],
            es=tail["loss"] * tail["es_weight"],
        ),
        held.assign(by="position", name=held["instrument"], amount=held["exposure"]),
    ]
    table = pd.concat(
        part if "portfolio" in part else part.assign(portfolio=totals.index[0]) for part in parts
    )
    order = totals.index.get_indexer(pd.Index(table["portfolio"])).argsort(kind="stable")
    return table.iloc[order].set_index(["portfolio", "by", "name"])[["amount", "var", "es"]]
