"""`fastfhs margin`."""

import argparse
from pathlib import Path

from .._base.errors import InputError
from .._io.margins import read_margins
from .console import deliver, say
from .inputs import add_scheduler_argument, add_shared_arguments, check_outputs
from .settings import Settings, connected
from .today import add_day_arguments, margin_run, summary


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
    if arguments.previous and not settings.margin_policy().buffer:
        raise InputError("--previous is for a buffer. Set one in the [policy] of --config.")
    check_outputs(arguments, arguments.out)
    previous = arguments.previous and read_margins(arguments.previous)
    today = margin_run(arguments, settings)
    with connected(arguments.scheduler) as executor:
        table = today.table(previous, executor)
    if settings.policy is None:
        table = table.filter(["var", "es", "margin", "net_option_value", "proxied"])
    deliver(table, arguments.out, record=arguments.record)
    say(summary(today, settings))
