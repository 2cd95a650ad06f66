"""What the commands share: their options, and the checks on the files that they name."""

import argparse
from pathlib import Path

from .._base.errors import InputError
from .._data.prices import KINDS, MISSING
from .._io.writers import writer_for
from .._risk.tail import QUANTILES
from .models import add_model_arguments
from .reading import add_reading_arguments


def window(text: str) -> int | str:
    return text if text == "growing" else int(text)


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--prices",
        type=Path,
        nargs="+",
        action="extend",
        required=True,
        metavar="FILE",
        help="CSV, xlsx or Parquet: date, then instruments; or several files, or a folder",
    )
    add(
        "--positions",
        type=Path,
        required=True,
        metavar="FILE",
        help="the same formats: portfolio, instrument, exposure; or portfolio, then instruments",
    )
    add(
        "--contracts",
        type=Path,
        default=argparse.SUPPRESS,
        metavar="FILE",
        help="the terms of futures, options and foreign instruments; positions are then quantities",
    )
    add(
        "--currency",
        default=argparse.SUPPRESS,
        metavar="CODE",
        help="the base currency, if the contracts have several",
    )
    add("--out", type=Path, metavar="FILE", help=".csv, .json or .parquet (default: print CSV)")
    add(
        "--record",
        dest="record_file",
        type=Path,
        metavar="FILE",
        help="write a JSON record of the run",
    )
    add("--config", type=Path, metavar="FILE", help="TOML: the model, kinds of return and policy")
    add(
        "--quantities",
        action="store_true",
        default=argparse.SUPPRESS,
        help="positions are contracts or shares",
    )
    add(
        "--window",
        type=window,
        default=argparse.SUPPRESS,
        metavar="DAYS",
        help="or 'growing' for all so far (default: 500)",
    )
    add("--returns", choices=KINDS, default=argparse.SUPPRESS, help="(default: simple)")
    add("--quantile", choices=QUANTILES, help="(default: floor)")
    add("--threads", type=int, metavar="N", help="(default: all cores)")
    add(
        "--missing",
        choices=MISSING,
        default="keep",
        help="margin: 'proxy' backfills newly listed instruments (default: keep their gaps)",
    )
    add("--proxy-seed", type=int, metavar="N", help="for its draws (default: 0)")
    add_model_arguments(parser)
    add_reading_arguments(parser)


def add_scheduler_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def check_outputs(
    arguments: argparse.Namespace, *outputs: Path | None, page: Path | None = None
) -> None:
    """Refuse, before any work, a file that cannot be written or would replace another."""
    taken = {
        path.resolve()
        for path in (*arguments.prices, arguments.positions, arguments.contracts, arguments.config)
        if path
    }
    for path in filter(None, outputs):
        writer_for(path)
    for path in filter(None, (*outputs, page, arguments.record_file)):
        if path.resolve().parent in taken:
            raise InputError(f"{path} would be read as prices next time. Choose another folder.")
        if path.resolve() in taken:
            raise InputError(f"{path} is another of this run's files. Choose a different name.")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: name a file in a folder that exists.")
        taken.add(path.resolve())
