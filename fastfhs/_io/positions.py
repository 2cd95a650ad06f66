"""Position files."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.labels import check_unique, show, show_all
from .._base.notices import warn
from .._data.column_names import find_column
from .._kernels.compiler.jit import Floats
from .._runtime.arrays import first_not_finite
from . import names
from .formats import open_table
from .ignored import check_ignorable
from .options import Options, Settings
from .position_columns import is_description, position_columns
from .source import Source, load
from .table import Table
from .totals import total_column, total_rows


def read_positions(
    source: Source, *, quantities: bool = False, **settings: Unpack[Settings]
) -> pd.DataFrame:
    """Read exposures (P&L = exposure x return) from CSV, xlsx or Parquet.

    A long file has the columns `instrument` and `exposure`, and optionally `portfolio` and `date`,
    by these or their usual other names; it gives a table with those columns. A wide file has
    `portfolio`, `date` or both, and a column for each instrument; it gives a table indexed by the
    former.

    Names stay text, so `NA` and `007` are kept as written. Repeated rows add up: those of a long
    table when it is used. A blank exposure is an error.

    With `quantities`, a long file's amounts are those of its column `quantity`, for `to_exposures`,
    and a column `multiplier` is kept.

    The settings are those of `read_prices`. The roles in `columns` are "date", "portfolio",
    "instrument" and "exposure"; None says that no column has the role.
    """
    table = open_table(load(source), Options("positions", quantities=quantities, **settings))
    found = position_columns(table)
    table.load(list(found.keys.values()), found.amounts)
    remarks = [] if found.long else [i for i in found.amounts if is_description(table, i)]
    amounts = [column for column in found.amounts if column not in remarks] or found.amounts
    exposures = table.numbers(amounts)
    labels = {column: table.labels(column) for column in found.keys.values()}
    owners = labels[found.keys.get("portfolio", list(labels)[-1])]
    if totals := total_rows(table, list(labels.values()), owners, exposures, amounts[0]):
        table.skip(totals, "as a total of other rows")
        exposures = np.delete(exposures, totals, axis=0)
        labels = {i: cells.drop(totals).reset_index(drop=True) for i, cells in labels.items()}

    _check_exposures(table, amounts, exposures)
    keys: dict[str, Any] = {}
    for role, column in found.keys.items():
        table.require_filled(labels[column], column, role)
        keys[role] = _days(table, column) if role == "date" else labels[column]
    multiplier = _multiplier_column(table) if quantities and found.long else None
    ignored = [column for column in found.others + remarks if column != multiplier]
    check_ignorable(table, found, ignored, keys, exposures)
    if found.long:
        table.warn_ignored(ignored)
        sizes = {"quantity" if quantities else "exposure": exposures[:, 0]}
        if multiplier is not None:
            sizes["multiplier"] = _multipliers(table, multiplier)
        return pd.DataFrame({**keys, **sizes}, copy=False)

    for column, cells in labels.items():
        if (again := (cells == table.header[column]).to_numpy()).any():
            problem = "this is another header, with other instruments. Keep one table a file."
            raise table.error(int(again.argmax()), column, problem)
    instruments = pd.Index([table.header[column] for column in amounts])
    check_unique(instruments, f"column names in {table.name}")
    index = pd.DataFrame(keys).set_index(list(keys)).index
    if remarks:  # they may tell the repeats apart, which then must not be netted
        check_unique(index, f"rows in {table.name}")
    frame = pd.DataFrame(exposures, index, instruments, copy=False)
    if total_column(table, amounts, exposures):
        frame, ignored = frame.iloc[:, :-1], [*ignored, amounts[-1]]
    table.warn_ignored(ignored)
    if index.is_unique:
        return frame
    repeated = show_all(index[index.duplicated()].unique())
    warn("repeated-positions", f"Added up the repeated rows of {table.name}: {repeated}.")
    return frame.groupby(level=list(keys), sort=False).sum()


def _multiplier_column(table: Table) -> int | None:
    return find_column(table.header, "multiplier", names.MULTIPLIER, table.options, table.name)


def _multipliers(table: Table, column: int) -> Floats:
    values = table.numbers([column])[:, 0]
    if (bad := ~(np.isfinite(values) & (values > 0))).any():
        problem = "the multiplier is not a number above zero. Write 1 for shares."
        raise table.error(int(bad.argmax()), column, problem)
    return values


def _check_exposures(table: Table, amounts: Sequence[int], exposures: Floats) -> None:
    if place := first_not_finite(exposures):
        problem = "the exposure is blank or not finite. Write 0 for no position."
        raise table.error(place[0], amounts[place[1]], problem)
    units = sorted(set(table.units.values()))
    if len(units) > 1 or "%" in units:
        raise InputError(
            f"The exposures in {table.name} are in {show_all(units)}. "
            "Convert them to amounts of one currency."
        )


def _days(table: Table, column: int) -> pd.DatetimeIndex:
    """Dates without times of day. Two snapshots of one day must not be added up."""
    codes, moments = table.times(column)
    days = moments.normalize()
    if (again := days.duplicated() & ~moments.duplicated()).any():
        raise table.error(
            int(again[codes].argmax()),
            column,
            f"{show(moments[again][0])} is a second time on that day. Keep one snapshot a day, or "
            "write dates without times to add the rows up.",
        )
    return days[codes]
