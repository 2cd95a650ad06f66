"""Copies between memory layouts, so that other kernels need to know only one."""

from typing import Final

from .jit import Floats, OutStrided, Strided, allocator, helper, kernel
from .simd import LANES, aligned, load, padded, prefetch, store, transpose

STRIP: Final = 8 * LANES  # the most columns that a kernel takes through all the days at once
_AHEAD: Final = 16  # rows


@kernel
def copy_matrix(source: Strided, target: OutStrided) -> None:
    """Copy `source` (rows x columns) into `target`, whose further columns become zero.

    Both may have any layout. Between C and Fortran order it transposes 8 x 8 blocks in registers,
    so that both sides move whole cache lines.
    """
    _copy(source, target)


@allocator
def new_strip(table: Floats) -> Floats:
    """Room for a few whole columns of `table`: wide enough to read its rows efficiently."""
    return aligned(len(table), STRIP if table.strides[1] == 8 else LANES)


@helper
def read_strip(table: Floats, first: int, strip: Floats) -> int:
    """Copy columns from `first` on, fill the last vector with zeros, and give their number."""
    width: int = min(strip.shape[1], table.shape[1] - first)
    _copy(table[:, first : first + width], strip[:, : padded(width)])
    return width


@helper
def prefetch_strip(table: Floats, first: int, line: int) -> None:
    """Start fetching one of the cache lines of the strip at `first`, counted as they are read."""
    if table.strides[1] == 8:
        prefetch(table, (line * LANES // STRIP, first + line * LANES % STRIP))
    else:
        prefetch(table, (line, first + line % LANES))


@helper
def _copy(source: Floats, target: Floats) -> None:
    if target.shape[1] > source.shape[1]:
        for row in range(len(source)):
            for column in range(source.shape[1], target.shape[1]):
                target[row, column] = 0.0
    if source.strides[1] != 8:
        source, target = source.T, target.T
    rows, columns = source.shape
    done_rows, done_columns = 0, columns - columns % LANES
    if source.strides[1] == 8 and target.strides[1] == 8:
        done_rows = rows
        for row in range(rows):
            for column in range(0, done_columns, LANES):
                prefetch(source, (row + _AHEAD, column))
                store(target, (row, column), load(source, (row, column)))
    elif source.strides[1] == 8 and target.strides[0] == 8:
        done_rows = rows - rows % LANES
        flipped = target.T
        for row in range(0, done_rows, LANES):
            for column in range(0, done_columns, LANES):
                transpose(source, row, column, flipped, column, row)
    for row in range(rows):
        for column in range(done_columns if row < done_rows else 0, columns):
            target[row, column] = source[row, column]
