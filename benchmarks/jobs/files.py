"""Reading a clean file of positions."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import fastfhs as ff

from .job import Race, job, same_numbers

POSITIONS_EACH = 50
INSTRUMENTS = 5000


def same_table(ours, theirs):
    for name in ("portfolio", "instrument"):
        assert ours[name].equals(theirs[name])
    same_numbers(ours["exposure"], theirs["exposure"])


@job
def files(quick):
    rows = 50_000 if quick else 5_000_000
    rng = np.random.default_rng(0)
    portfolios = np.array([f"P{i:06}" for i in range(rows // POSITIONS_EACH)], object)
    instruments = np.array([f"F{i}" for i in range(INSTRUMENTS)], object)
    table = pd.DataFrame(
        {
            "portfolio": portfolios.repeat(POSITIONS_EACH),
            "instrument": rng.choice(instruments, rows),
            "exposure": rng.normal(0, 1e6, rows).round(2),
        }
    )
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
