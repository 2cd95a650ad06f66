"""Copies between memory layouts, so that other kernels need to know only one."""

from typing import Final

from ..compiler.jit import Floats, OutStrided, Strided, allocator, helper, kernel
from ..compiler.simd import LANES, aligned, load, padded, prefetch, store, transpose

STRIP: Final = 8 * LANES  # the most columns that a kernel takes through all the days at once
_AHEAD: Final = 16  # rows


@kernel
def copy_matrix(source: Strided, target: OutStrided) -> None:
    """Copy `source` (rows x columns) into `target`, whose further columns become zero.

    Both may have any layout. Between C and Fortran order it transposes 8 x 8 blocks in registers,
    so that both sides move whole cache lines.
    """
    copy(source, target)


@allocator
def new_strip(table: Floats) -> Floats:
    """Room for a few whole columns of `table`, as groups x rows x LANES.

    It is wide enough to read the table's rows efficiently. Each group is one run of memory: rows
    a power of two apart would crowd into a few sets of the cache.
    """
    groups, rows = STRIP // LANES if table.strides[1] == 8 else 1, len(table)
    return aligned(groups * rows, LANES).reshape((groups, rows, LANES))


@helper
def read_strip(table: Floats, first: int, strip: Floats) -> int:
    """Copy columns from `first` on, fill the last group with zeros, and give the groups filled."""
    width: int = min(len(strip) * LANES, table.shape[1] - first)
    whole = width // LANES if table.strides[1] == 8 else 0
    for row in range(len(table)):
        for group in range(whole):
            prefetch(table, (row + _AHEAD, first + group * LANES))
            store(strip, (group, row, 0), load(table, (row, first + group * LANES)))
    if whole * LANES < width:
        copy(table[:, first + whole * LANES : first + width], strip[whole])
    return padded(width) // LANES


@helper
def copy(source: Floats, target: Floats) -> None:
    """`copy_matrix`, for other kernels."""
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
