"""`fastfhs backtest`."""

import argparse
from pathlib import Path

from .._backtest import backtest
from .._backtest.days import choose_days
from .._errors import show
from .._positions.dated import as_dated
from .console import deliver, say
from .inputs import add_shared_arguments, check_outputs, returns_on
from .models import build_model
from .proxy import check_proxy
from .reading import read_inputs

SUMMARY = "forecast VaR day by day, and test it against what happened"


def window(text: str) -> int | None:
    return None if text == "growing" else int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared_arguments(parser)
    add = parser.add_argument
    add("--level", type=float, nargs="+", action="extend", help="one or more (default: 0.99)")
    add("--window", type=window, default=500, metavar="DAYS", help="or 'growing' (default: 500)")
    add("--min-window", type=int, metavar="DAYS", help="start with a window this short")
    add("--start", metavar="DATE", help="the first day (default: the first with a window)")
    add("--end", metavar="DATE", help="the last day (default: the last in the files)")
    add("--carry-positions", action="store_true", help="hold each dated book until the next")
    add("--daily", type=Path, metavar="FILE", help="also write each day's VaR, ES and P&L")


def run(arguments: argparse.Namespace) -> None:
    model, levels = build_model(arguments), arguments.level or [0.99]
    check_outputs(arguments, arguments.out, arguments.daily)
    check_proxy(arguments, allowed=False)
    prices, positions = read_inputs(arguments)
    dates = prices.index[1:]
    days = choose_days(
        dates,
        as_dated(positions),
        arguments.carry_positions,
        arguments.window,
        arguments.min_window,
        arguments.start,
        arguments.end,
    )
    first, last = dates[days.rows[0]], dates[days.rows[-1]]
    result = backtest(
        model,
        returns_on(prices, days.used, arguments.returns),
        positions,
        window=arguments.window,
        min_window=arguments.min_window,
        start=first,
        end=last,
        level=levels if len(levels) > 1 else levels[0],
        quantile=arguments.quantile,
        # A position gains its simple return, whichever kind the model was given.
        realized=returns_on(prices, days.used, "simple") if arguments.returns == "log" else None,
        carry_positions=arguments.carry_positions,
        missing="omit",
        threads=arguments.threads,
    )
    daily = {arguments.daily: result.to_frame()} if arguments.daily else None
    if arguments.record:
        arguments.record.details.update(first_day=show(first), last_day=show(last))
    deliver(result.summary(threads=arguments.threads), arguments.out, daily, arguments.record)
    say(f"{type(model).__name__} on the {len(days.rows):,} days from {show(first)} to {show(last)}")
