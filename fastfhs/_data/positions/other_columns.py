"""The columns of a long table of positions that are not read, and yet may change its meaning."""

import numpy as np
import pandas as pd

from ..._base.labels import show
from ..._base.notices import warn
from .labels import KEYS

_READ = (*KEYS, "exposure", "multiplier")
_SHORT = r"(?i)\s*(short|sell|sold|sell[ _-]?short|short[ _-]?sell)\s*"
_FEWEST_NUMBERED_ROWS = 5  # from so many on, a column that differs in every row numbers the rows


def warn_other_columns(table: pd.DataFrame) -> None:
    """Warn of a column of text that calls a long position short, or separates rows that offset."""
    for name in table.columns:
        if name in _READ or table[name].dtype.kind not in "OU":
            continue
        codes, cells = table[name].factorize()
        sizes = table["exposure"].to_numpy(np.float64)
        says_short = np.append(pd.Index(cells).astype(str).str.fullmatch(_SHORT), False)[codes]
        if says_short.any():
            # Where other shorts are negative, the word means something else, such as a tenor.
            if (sizes[says_short] > 0).any() and not (sizes < 0).any():
                row = int(np.argmax(says_short & (sizes > 0)))
                warn(
                    "contradicted-signs",
                    f"In the positions, {show(table['instrument'].iloc[row])} has "
                    f"{show(cells[codes[row]])} in the column {show(name)}, but counts as long. "
                    "Make the shorts negative, or drop the column if it means something else.",
                )
        elif not len(cells) == len(table) >= _FEWEST_NUMBERED_ROWS:
            _warn_if_netted(table, name, codes, sizes)


def _warn_if_netted(
    table: pd.DataFrame, name: object, codes: np.ndarray, sizes: np.ndarray
) -> None:
    keys = [key for key in KEYS if key in table]
    positions = table.groupby(keys, sort=False, observed=True).ngroup().to_numpy()
    if positions.max() + 1 == len(table):
        return
    groups = pd.DataFrame({"code": codes, "size": sizes}).groupby(positions)
    lowest, highest = groups.min(), groups.max()
    offsets = (lowest["code"] < highest["code"]) & (lowest["size"] < 0) & (highest["size"] > 0)
    if offsets.any():
        row = table.iloc[int(np.argmax(positions == offsets.idxmax()))]
        warn(
            "divided-portfolios",
            f"In the positions, long and short rows of {show(row['instrument'])} in portfolio "
            f"{show(row.get('portfolio'))} are netted, though the column {show(name)} tells them "
            "apart. Make it a part of the portfolio's name, or drop it if they do offset.",
        )
