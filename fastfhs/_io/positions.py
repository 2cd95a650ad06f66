"""Position files."""

from typing import Any

import pandas as pd

from .._arrays import check_unique, first_not_finite
from .._errors import InputError, show, show_all, warn
from .._positions.forms import check_owner
from .table import Source, Table

_LONG = ("date", "portfolio", "instrument", "exposure")


def read_positions(source: Source) -> pd.DataFrame:
    """Read a CSV file, gzipped or not, of exposures (P&L = exposure x return).

    A long file has the columns `instrument` and `exposure`, and optionally `portfolio` and `date`;
    it gives a table with those columns. A wide file starts with `portfolio`, `date` or both, and
    has a column for each instrument; it gives a table indexed by the former.

    Names stay text, so `NA` and `007` are kept as written. A blank exposure is an error.
    """
    table = Table(source)
    header = [name.lower() for name in table.header]
    keys = {key: header.index(key) for key in _LONG if key in header}
    check_unique(pd.Index([name for name in header if name in keys]), f"columns in {table.name}")
    long = "instrument" in keys and "exposure" in keys
    if header[0] == "" and not long:  # as pandas writes an unnamed index
        keys.setdefault("portfolio", 0)
    if not long and (not keys or "instrument" in keys or "exposure" in keys):
        raise InputError(
            f"{table.name} has the columns {show_all(table.header)}. Positions need the columns "
            "portfolio, instrument and exposure; or portfolio, then one for each instrument."
        )

    if long:
        check_owner(filter(None, header), table.name)

    others = [column for column in range(len(header)) if column not in keys.values()]
    amounts = [keys.pop("exposure")] if long else others
    frame = table.read(text=[*keys.values(), *(others if long else [])])
    exposures = frame[amounts].to_numpy()
    if place := first_not_finite(exposures):
        name = show(table.header[amounts[place[1]]])
        raise table.error(place[0], f"{name} is blank or not finite. Write 0 for no position.")
    labels: dict[str, Any] = {
        key: table.dates(frame, column) if key == "date" else table.labels(frame, column)
        for key, column in keys.items()
    }
    if long:
        if ignored := [table.header[column] for column in others if table.header[column]]:
            warn(f"Ignored these columns of {table.name}: {show_all(ignored)}.")
        return pd.DataFrame({**labels, "exposure": exposures[:, 0]}, copy=False)
    index = pd.DataFrame(labels).set_index(list(labels)).index
    check_unique(index, f"rows in {table.name}")
    return pd.DataFrame(exposures, index, [table.header[column] for column in amounts], copy=False)
