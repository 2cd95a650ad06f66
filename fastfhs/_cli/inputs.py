"""What the commands share: their options, and the checks on the files that they name."""

import argparse
from pathlib import Path

from .._base.errors import InputError
from .._data.prices import KINDS, MISSING
from .._io.options import ROLES
from .._io.writers import writer_for
from .._risk.tail import QUANTILES
from .models import add_model_arguments
from .reading import add_reading_arguments

_INPUT_FILES = (
    *("positions", "contracts", "config", "snapshot", "at", "trades"),
    *("before", "after", "positions_before", "positions_after"),
)


def window(text: str) -> int | str:
    return text if text == "growing" else int(text)


def add_shared_arguments(
    parser: argparse.ArgumentParser, *, positions: bool = True, snapshot: bool = False
) -> None:
    """With `snapshot`, one may stand in for the prices. Without `positions`, the output is one."""
    add = parser.add_argument
    data = parser.add_mutually_exclusive_group(required=True) if snapshot else parser
    data.add_argument(
        "--prices",
        type=Path,
        nargs="+",
        action="extend",
        required=not snapshot,
        metavar="FILE",
        help="CSV, xlsx or Parquet: date, then instruments; or several files, or a folder",
    )
    if snapshot:
        data.add_argument(
            "--snapshot",
            type=Path,
            metavar="FILE",
            help="from fastfhs snapshot, in place of prices",
        )
    if positions:
        add(
            "--positions",
            type=Path,
            required=True,
            metavar="FILE",
            help="any such format: portfolio, instrument, exposure; or portfolio, then instruments",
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
    add_output_arguments(parser, is_table=positions)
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
    add("--threads", type=int, metavar="N", help="(default: all the cores that it may use)")
    add(
        "--missing",
        choices=MISSING,
        default="keep",
        help="margin: 'proxy' backfills newly listed instruments (default: keep their gaps)",
    )
    add("--proxy-seed", type=int, metavar="N", help="for its draws (default: 0)")
    add_model_arguments(parser)
    add_reading_arguments(parser, [kind for kind in ROLES if positions or kind != "positions"])


def add_output_arguments(parser: argparse.ArgumentParser, *, is_table: bool = True) -> None:
    kinds = ".csv, .json or .parquet (default: print CSV)" if is_table else "such as close.zip"
    parser.add_argument("--out", type=Path, required=not is_table, metavar="FILE", help=kinds)
    parser.add_argument(
        "--record",
        dest="record_file",
        type=Path,
        metavar="FILE",
        help="write a JSON record of the run",
    )


def add_scheduler_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def check_outputs(
    arguments: argparse.Namespace, *outputs: Path | None, page: Path | None = None
) -> None:
    """Refuse, before any work, a file that cannot be written or would replace another."""
    given = vars(arguments)
    inputs = [*(given.get("prices") or ()), *map(given.get, _INPUT_FILES)]
    taken = {path.resolve() for path in inputs if path}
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
