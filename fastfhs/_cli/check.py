"""`fastfhs check`."""

import argparse
from pathlib import Path

import pandas as pd

from .._base.errors import InputError
from .._base.labels import show_all
from .._data.findings import check_prices, warn_findings
from .._data.prices import KINDS
from .._io import read_contracts, read_positions, read_prices
from .config import Config, read_config
from .console import deliver, say
from .inputs import check_outputs, window
from .reading import add_reading_arguments, settings_of
from .settings import DEFAULTS, with_accepted_moves

_FROM_CONFIG = ("window", "returns", "quantities", "contracts", "strict", "allow", "accept")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, unset = parser.add_argument, argparse.SUPPRESS
    add(
        "--prices",
        type=Path,
        nargs="+",
        action="extend",
        required=True,
        metavar="FILE",
        help="the price history in CSV, xlsx or Parquet: a file, several files or a folder",
    )
    add("--positions", type=Path, metavar="FILE", help="also check these against the prices")
    add(
        "--quantities",
        action="store_true",
        default=unset,
        help="the positions are numbers of contracts or shares, not exposures",
    )
    add(
        "--contracts",
        type=Path,
        default=unset,
        metavar="FILE",
        help="the terms of the contracts, which tell when each future expires",
    )
    add(
        "--config",
        type=Path,
        metavar="FILE",
        help="a TOML file with the kinds of return and the accepted moves",
    )
    add(
        "--returns",
        choices=KINDS,
        default=unset,
        help="the kind of return; 'absolute' suits yields, and prices that can reach zero "
        "(default: simple)",
    )
    add(
        "--window",
        type=window,
        default=unset,
        metavar="DAYS",
        help="the number of days in which moves are judged, or 'growing' for all (default: 500)",
    )
    add(
        "--out",
        type=Path,
        metavar="FILE",
        help="write the result to this .csv, .json or .parquet file (default: print a table on a "
        "terminal, and CSV elsewhere)",
    )
    add(
        "--record",
        dest="record_file",
        type=Path,
        metavar="FILE",
        help="write a JSON record of the run",
    )
    add(
        "--threads",
        type=int,
        metavar="N",
        help="the number of threads (default: one for each core that it may use)",
    )
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    config = Config() if arguments.config is None else read_config(arguments.config)
    for name, value in (DEFAULTS | config.options).items():
        if name in _FROM_CONFIG:
            vars(arguments).setdefault(name, value)
    check_outputs(arguments, arguments.out)
    prices = read_prices(arguments.prices, **settings_of(arguments, "prices"))
    unknown = [name for name in config.kinds if name not in prices.columns]
    if unknown and arguments.contracts is None:
        raise InputError(f"[returns] lists instruments without prices: {show_all(unknown)}.")
    findings = check_prices(
        with_accepted_moves(prices, arguments),
        [config.kinds.get(name, arguments.returns) for name in prices.columns],
        positions=_positions(arguments),
        expiries=_expiries(arguments),
        window=None if arguments.window == "growing" else arguments.window,
        threads=arguments.threads,
    )
    warn_findings(findings)
    deliver(findings.set_index("instrument"), arguments.out, record=arguments.record)
    say(f"{len(findings):,} findings in {len(prices):,} days x {prices.shape[1]:,} instruments")


def _expiries(arguments: argparse.Namespace) -> pd.Series | None:
    if arguments.contracts is None:
        return None
    contracts = read_contracts(arguments.contracts, **settings_of(arguments, "contracts"))
    return contracts.set_index("instrument").get("expiry")


def _positions(arguments: argparse.Namespace) -> pd.DataFrame | None:
    if arguments.positions is None:
        return None
    if arguments.contracts is not None:
        raise InputError(
            "Positions in contracts need no price columns of their own, so they cannot be checked "
            "against the prices. Leave out --positions here; fastfhs margin checks them."
        )
    settings = settings_of(arguments, "positions")
    return read_positions(arguments.positions, quantities=arguments.quantities, **settings)
