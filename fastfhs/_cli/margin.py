"""`fastfhs margin`."""

import argparse
from pathlib import Path

from .._base.errors import InputError
from .._io.margins import read_margins
from .._margin import MarginPolicy
from .._margin.run import margin_figures
from .console import deliver, say
from .inputs import add_scheduler_argument, add_shared_arguments, check_outputs
from .proxy import mark_proxied
from .settings import Settings, connected
from .today import Today, add_day_arguments

SUMMARY = "VaR, ES and margin of every portfolio for the day after the last price"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared_arguments(parser)
    add_day_arguments(parser)
    add_scheduler_argument(parser)
    parser.add_argument(
        "--previous",
        type=Path,
        metavar="FILE",
        help="the last run's output, for the policy's buffer",
    )


def run(arguments: argparse.Namespace) -> None:
    settings = Settings.of(arguments)
    policy = settings.policy or MarginPolicy(settings.levels[0], quantile=settings.quantile)
    if arguments.previous and not policy.buffer:
        raise InputError("--previous is for a buffer. Set one in the [policy] of --config.")
    check_outputs(arguments, arguments.out)
    previous = arguments.previous and read_margins(arguments.previous)
    today = Today.read(arguments, settings)
    with connected(arguments.scheduler) as executor:
        table = margin_figures(
            settings.model,
            today.returns,
            today.book,
            policy,
            today.window,
            previous,
            settings.pricer(),
            executor,
            arguments.threads,
        )
    if settings.policy is None:
        table = table[["var", "es", "margin"]]
    if arguments.missing == "proxy":
        table = mark_proxied(table, today.book, today.returns.columns, today.proxied)
    deliver(table, arguments.out, record=arguments.record)
    say(today.summary(settings))
