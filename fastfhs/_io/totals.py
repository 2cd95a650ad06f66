"""Totals in position files. One is dropped only if it is the sum of the positions it covers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._base.labels import show
from .._base.notices import warn
from .._kernels.compiler.jit import Floats
from .names import TOTAL
from .table import Table


def total_rows(
    table: Table,
    labels: Sequence["pd.Series[str]"],
    owners: "pd.Series[str]",
    exposures: Floats,
    amount: int,
) -> list[int]:
    """The rows that are totals: the last if its owner is so named, and any that lacks a label."""
    blank = np.zeros(len(table), np.bool_)
    for names in () if table.has_tidy_keys else labels:
        blank |= (names == "").to_numpy()
    last = len(table) - 1
    totals: list[int] = []
    for row in sorted({*np.flatnonzero(blank).tolist(), last}):
        cells = [names.iloc[row] for names in labels]
        if blank[row]:
            if not (any(map(TOTAL.fullmatch, cells)) or (row == last and not any(cells))):
                break  # to be refused for its blank
        elif not _is_just_total(owners.iloc[row]):
            break
        since_last = exposures[totals[-1] + 1 if totals else 0 : row]
        if _adds_up(since_last, exposures[row]) or _adds_up(
            np.delete(exposures[:row], totals, axis=0), exposures[row]
        ):
            totals.append(row)
        elif not blank[row]:
            warn(
                "total-row",
                f"{table.name}, {table.place(row)}: {show(owners.iloc[row])} is not the sum of the "
                "rows above it, so it was read as a position. Check that no row is missing.",
            )
        elif any(cells):
            problem = "this total is not the sum of the rows above it."
            raise table.error(row, amount, f"{problem} Look for missing rows, or remove it.")
    return totals


def total_column(table: Table, columns: Sequence[int], exposures: Floats) -> bool:
    """Whether the last column of a wide table is the total of the others."""
    named = _is_just_total(table.header[columns[-1]])
    return named and _adds_up(exposures[:, :-1].T, exposures[:, -1])


def _is_just_total(text: str) -> bool:
    found = TOTAL.fullmatch(text)
    return (
        found is not None and (found[1] or "").lower() in ("", "grand ") and found[4] in (None, ":")
    )


def _adds_up(parts: Floats, total: Floats) -> bool:
    """Within what rounding each part to the last digit shown can explain."""
    if not len(parts) or not np.isfinite(parts).all() or np.isnan(total).all():
        return False
    step = 1.0 if (parts == np.round(parts)).all() else 0.01
    with np.errstate(over="ignore", invalid="ignore"):
        size = np.abs(parts).sum(axis=0)
        slack = np.minimum(step * np.sqrt(len(parts)), 1e-3 * size) + 1e-12 * size
        return bool((np.isnan(total) | (np.abs(parts.sum(axis=0) - total) <= slack)).all())
