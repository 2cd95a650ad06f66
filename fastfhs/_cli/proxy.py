"""`--missing proxy`."""

import argparse

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.arguments import whole_number
from .._base.errors import InputError
from .._data.positions.book import Book
from .._data.prices import MISSING
from .._data.proxy import backfill


def add_proxy_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--missing",
        choices=MISSING,
        default="keep",
        help="margin: 'proxy' backfills newly listed instruments (default: keep their gaps)",
    )
    parser.add_argument("--proxy-seed", type=int, metavar="N", help="for its draws (default: 0)")


def check_proxy(arguments: argparse.Namespace, *, allowed: bool) -> None:
    if arguments.missing == "proxy" and not allowed:
        raise InputError(
            "--missing proxy backfills from later days, so a backtest would look ahead. Without "
            "it, an instrument enters once it has a full window; for one day, use fastfhs margin."
        )
    if arguments.missing != "proxy" and arguments.proxy_seed is not None:
        raise InputError("--proxy-seed needs --missing proxy.")


def with_proxies(
    returns: pd.DataFrame, arguments: argparse.Namespace, kinds: NDArray[np.str_]
) -> pd.DataFrame:
    """The days that the run uses, backfilled from themselves alone if that was asked for."""
    if arguments.missing != "proxy":
        return returns
    seed = whole_number("--proxy-seed", arguments.proxy_seed or 0, 0)
    return backfill(returns, kinds == "simple", seed)


def mark_proxied(
    table: pd.DataFrame, book: Book, columns: pd.Index, proxied: list[str]
) -> pd.DataFrame:
    """Add the column `proxied`: the backfilled instruments that each portfolio holds."""
    held: list[list[str]] = [[] for _ in range(len(table))]
    for name in proxied:
        unit = np.asarray(columns == name, np.float64)[None]
        for portfolio in np.flatnonzero(book.pnl(unit, 1)):
            held[portfolio].append(str(name))
    return table.assign(proxied=["|".join(names) for names in held])
