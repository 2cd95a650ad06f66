"""`fastfhs margin`."""

import argparse

import pandas as pd

from .._arguments import whole_number
from .._dates import rows_between
from .._errors import InputError, show
from .._levels import as_level
from .._models.base import LEAST_DAYS
from .._positions.dated import as_dated
from .._positions.forms import as_book
from .._proxy import proxied_in
from .._returns import as_returns
from .._risk import Risk
from .._universe import require_some, require_unheld, warn_omitted
from .console import deliver, say
from .inputs import add_shared_arguments, check_outputs, returns_on
from .models import build_model
from .proxy import check_proxy, mark_proxied, with_proxies
from .reading import read_inputs

SUMMARY = "VaR, ES and margin of every portfolio for the day after the last price"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared_arguments(parser)
    add = parser.add_argument
    add("--level", type=float, default=0.99, help="confidence level (default: 0.99)")
    add("--window", type=int, default=500, metavar="DAYS", help="returns to use (default: 500)")
    add("--end", metavar="DATE", help="the last price to use (default: the last in the file)")


def run(arguments: argparse.Namespace) -> None:
    model, level = build_model(arguments), as_level(arguments.level)
    check_outputs(arguments, arguments.out)
    check_proxy(arguments, allowed=True)
    prices, positions = read_inputs(arguments)
    rows = _window(prices, whole_number("window", arguments.window, LEAST_DAYS), arguments.end)
    book = as_book(_one_day(positions), prices.columns)
    returns = with_proxies(returns_on(prices, rows, arguments.returns), arguments)

    table, lacking = as_returns(returns), returns.isna().any().to_numpy()
    require_unheld(book, lacking, table)
    require_some(~lacking)
    warn_omitted(lacking, table)
    fit = model.fit(returns.loc[:, ~lacking], threads=arguments.threads)
    risk = fit.risk(book.within(~lacking), level, arguments.quantile, threads=arguments.threads)
    first, last = show(returns.index[0]), show(returns.index[-1])
    if arguments.record:
        arguments.record.details.update(first_day=first, last_day=last, proxied=proxied_in(returns))
    result = mark_proxied(margin_table(risk), book, returns, arguments)
    deliver(result, arguments.out, record=arguments.record)
    say(f"{type(model).__name__} at {level} on the {len(returns):,} returns from {first} to {last}")


def margin_table(risk: Risk) -> pd.DataFrame:
    """Margin is VaR, but never a payment to the member."""
    table = risk.to_frame()
    return table.assign(margin=table["var"].clip(lower=0.0))


def _window(prices: pd.DataFrame, days: int, end: str | None) -> slice:
    available = max(len(rows_between(prices.index, None, end)) - 1, 0)
    if available < days:
        raise InputError(
            f"The prices give {available:,} days of returns{f' up to {end}' if end else ''}, and "
            f"the window needs {days:,}. Use a shorter --window, or a longer history."
        )
    return slice(available - days, available)


def _one_day(positions: pd.DataFrame) -> pd.DataFrame:
    dated = as_dated(positions)
    if dated is not None and len(dated.dates) > 1:
        raise InputError(
            f"The positions have {len(dated.dates):,} dates, from {show(dated.dates[0])} to "
            f"{show(dated.dates[-1])}. Keep the rows of one date, or use fastfhs backtest."
        )
    if "date" not in positions.index.names:
        return positions
    return positions.reset_index("date", drop=True)
