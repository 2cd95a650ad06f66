"""Index arrays for lists of positions: built in little memory, and safe for kernels to follow."""

import sys
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.labels import show
from ..._kernels.portfolios.grouping import count_groups, order_groups

Grouping = tuple[NDArray[np.int64], NDArray[np.int32] | None]

_CHUNK = 1 << 21
_MOST_ENTRIES = np.iinfo(np.int32).max


def is_sparse(positions: Any) -> bool:
    # Whoever made a sparse matrix has imported the module; everyone else is spared the import.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(positions))


def encode(labels: pd.Series) -> tuple[NDArray[np.int32], pd.Index]:
    """Number the distinct labels in order of first appearance.

    Working in chunks needs a quarter of the memory of one `factorize`.
    """
    codes = np.empty(len(labels), np.int32)
    names = pd.Index([])
    for start in range(0, len(labels), _CHUNK):
        local, uniques = labels.iloc[start : start + _CHUNK].factorize()
        if local.min() < 0:
            row = show(labels.index[start + int(local.argmin())])
            raise InputError(f"Row {row} of the positions has no {labels.name}. Fill it in.")
        found = pd.Index(np.asarray(uniques)) if uniques.dtype == "category" else pd.Index(uniques)
        places = names.get_indexer(found)
        new = places < 0
        places[new] = len(names) + np.arange(new.sum())
        if new.any():
            names = names.append(found[new]) if len(names) else found
        codes[start : start + _CHUNK] = places[local]
    return codes, names


def group(owners: NDArray[Any], count: int) -> Grouping:
    """Where each owner's entries start, and the order that gathers them (None if they are)."""
    if max(len(owners), count) > _MOST_ENTRIES:
        raise InputError(f"Over {_MOST_ENTRIES:,} positions: split them, or pass a CSR matrix.")
    codes = np.require(owners, np.int32, ["C", "A"])
    starts = np.zeros(count + 1, np.int64)
    if count_groups(codes, starts):
        return starts, None
    order = np.empty(len(codes), np.int32)
    order_groups(codes, starts.copy(), order)
    return starts, order


def check_structure(matrix: Any) -> None:
    """Refuse a CSR, CSC or COO matrix whose indices would lead a kernel out of bounds."""
    rows, columns = matrix.shape
    if matrix.format == "coo":
        sound = len(matrix.row) == len(matrix.col) == len(matrix.data)
        sound = sound and _within(matrix.row, rows) and _within(matrix.col, columns)
    else:
        outer, inner = (rows, columns) if matrix.format == "csr" else (columns, rows)
        starts = matrix.indptr
        sound = (
            len(starts) == outer + 1
            and starts[0] == 0
            and bool((starts[1:] >= starts[:-1]).all())
            and starts[-1] <= min(len(matrix.indices), len(matrix.data))
            and _within(matrix.indices[: starts[-1]], inner)
        )
    if not sound:
        raise InputError(
            f"The sparse positions are malformed: their index arrays do not fit the shape "
            f"{matrix.shape}. Build the matrix again from rows, columns and values."
        )


def _within(indices: NDArray[Any], size: int) -> bool:
    return not len(indices) or bool(indices.min() >= 0 and indices.max() < size)
