"""Reading a clean file of positions, and the whole command from CSV to CSV."""

import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import fastfhs as ff

from .job import Race, job, same_numbers

POSITIONS_EACH = 50
INSTRUMENTS = 5000

# What a user would write in place of the command: pandas reads and writes, and checks nothing.
SCRIPT = """
import pandas as pd, fastfhs as ff
prices = pd.read_csv("prices.csv", index_col=0, parse_dates=True)
positions = pd.read_csv("positions.csv").dropna()
ff.margin(ff.PCAFHS(), ff.to_returns(prices), positions).to_csv("out.csv")
"""
COMMAND = "-m fastfhs margin --prices prices.csv --positions positions.csv --out out.csv"


def same_table(ours, theirs):
    for name in ("portfolio", "instrument"):
        assert ours[name].equals(theirs[name])
    same_numbers(ours["exposure"], theirs["exposure"])


def long_positions(portfolios, each, instruments):
    rng = np.random.default_rng(0)
    names = np.array([f"P{i:06}" for i in range(portfolios)], object)
    return pd.DataFrame(
        {
            "portfolio": names.repeat(each),
            "instrument": rng.choice(np.array(instruments, object), portfolios * each),
            "exposure": rng.normal(0, 1e6, portfolios * each).round(2),
        }
    )


@job
def files(quick):
    rows = 50_000 if quick else 5_000_000
    instruments = [f"F{i}" for i in range(INSTRUMENTS)]
    table = long_positions(rows // POSITIONS_EACH, POSITIONS_EACH, instruments)
    folder = tempfile.TemporaryDirectory()  # removed with the last call that refers to it

    def path():  # not a stream, which pandas would read on one thread
        return Path(folder.name) / "positions.csv"

    table.to_csv(path(), index=False)
    return Race(
        f"Read {rows:,} positions from CSV",
        lambda threads: ff.read_positions(path(), threads=threads),
        {"pandas.read_csv": [lambda: pd.read_csv(path())]},
        same_table,
    )


def margin_command(quick, with_total):
    """New processes, with bytecode cached as it is for an installed package."""
    portfolios, names = 1000 if quick else 100_000, [f"F{i}" for i in range(500)]
    rng = np.random.default_rng(1)
    returns = 0.01 * (rng.normal(size=(501, 1)) + 0.5 * rng.normal(size=(501, len(names))))
    days = pd.bdate_range("2020-01-01", periods=len(returns), name="date")
    positions = long_positions(portfolios, 20, names)
    folder = tempfile.TemporaryDirectory()  # removed with the last call that refers to it
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, names)
    prices.round(4).to_csv(Path(folder.name) / "prices.csv")
    total = f"Total,,{positions['exposure'].sum():.2f}\n" if with_total else ""
    (Path(folder.name) / "positions.csv").write_text(positions.to_csv(index=False) + total)
    tree = str(Path(ff.__file__).parents[1])
    settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": tree}

    def python(*arguments):
        command = [sys.executable, *arguments]
        subprocess.run(command, check=True, cwd=folder.name, env=settings, capture_output=True)
        return (Path(folder.name) / "out.csv").read_bytes()

    def same_margins(*outputs):
        same_numbers(*(pd.read_csv(io.BytesIO(output))["margin"] for output in outputs))

    return Race(
        f"`fastfhs margin`, {portfolios:,} portfolios of 20 positions, CSV to CSV"
        + (", with a total row" if with_total else ""),
        lambda threads: python(*COMMAND.split(), *([f"--threads={threads}"] if threads else [])),
        {"pandas around `ff.margin`": [lambda: python("-c", SCRIPT)]},
        same_margins,
    )


@job
def command(quick):
    return margin_command(quick, with_total=False)


@job
def command_with_total(quick):
    return margin_command(quick, with_total=True)
