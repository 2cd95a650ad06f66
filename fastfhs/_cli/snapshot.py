"""`fastfhs snapshot`."""

import argparse
from functools import partial

from .._io import read_prices
from .._io.output import Drafts
from .._margin.storage import writer_of
from .console import say, stop_if_strict
from .inputs import add_shared_arguments, check_outputs
from .reading import settings_of
from .settings import Settings
from .today import add_day_arguments, close_of, record_day, summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared_arguments(parser, positions=False)
    add_day_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    settings = Settings.of(arguments)
    check_outputs(arguments, page=arguments.out)
    prices = read_prices(arguments.prices, **settings_of(arguments, "prices"))
    day = close_of(prices, arguments, settings).fit(arguments.threads)
    record_day(day, arguments)
    write = writer_of(day)
    stop_if_strict()
    with Drafts() as drafts:
        written = {arguments.out: drafts.add(arguments.out, write)}
        if record := arguments.record:
            drafts.add(record.path, partial(record.write, written))
    say(f"{summary(day)}, for {int(day.usable.sum()):,} instruments")
