"""What `margin` and `backtest` share: their files, and the way from prices to returns."""

import argparse
from pathlib import Path

import pandas as pd

from .._errors import InputError
from .._prices import KINDS, fill_gaps, price_changes, warn_carried
from .._risk.tail import QUANTILES
from .models import add_model_arguments


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--prices", type=Path, required=True, metavar="FILE", help="CSV: date, then instruments")
    add(
        "--positions",
        type=Path,
        required=True,
        metavar="FILE",
        help="CSV: portfolio, instrument, exposure; or portfolio, then instruments",
    )
    add("--out", type=Path, metavar="FILE", help="CSV to write (default: standard output)")
    add("--returns", choices=KINDS, default="simple", help="(default: simple)")
    add("--quantile", choices=QUANTILES, default="floor", help="(default: floor)")
    add("--threads", type=int, metavar="N", help="(default: all cores)")
    add_model_arguments(parser)


def check_outputs(arguments: argparse.Namespace, *outputs: Path | None) -> None:
    """Refuse, before any work, a file that cannot be written or would replace another."""
    taken = {arguments.prices.resolve(), arguments.positions.resolve()}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is another of this run's files. Choose a different name.")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: name a file in a folder that exists.")
        taken.add(path.resolve())


def returns_on(prices: pd.DataFrame, rows: slice, kind: str) -> pd.DataFrame:
    """Some rows of the returns, NaN where a price is missing. Other rows' faults do not count."""
    needed = slice(rows.start, rows.stop + 1)
    filled = fill_gaps(prices).iloc[needed]
    returns = price_changes(filled, kind)
    warn_carried(prices.iloc[needed], filled)
    return returns
