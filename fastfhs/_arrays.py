"""Turning what users pass into arrays that kernels take."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._errors import InputError, show, show_all
from ._kernels.jit import Floats
from ._kernels.layout import copy_matrix
from ._parallel import block_size, run_blocks

_LINE = 64  # bytes in a cache line
_SMALL = 100_000  # values


def as_numbers(data: Any, what: str) -> NDArray[Any]:
    """An array of real numbers, copied only if need be. A missing value becomes NaN."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return _pandas_numbers(data, what)
    try:
        array = np.asarray(data)
        if array.dtype.kind == "O" and array.ndim:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a table of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        found = f"{array.dtype} values" if array.ndim else f"a {type(data).__name__}"
        raise InputError(f"{what} must be an array or a table of real numbers, not {found}.")
    if np.ma.is_masked(data):
        return np.where(data.mask, np.nan, array)
    return array


def _pandas_numbers(data: pd.DataFrame | pd.Series, what: str) -> NDArray[Any]:
    # Asking a frame for its dtypes is slow, and so is turning a large mixed one into objects.
    values = (data if data.size <= _SMALL else data.iloc[:1]).to_numpy()
    if values.dtype.kind in "fiub" and data.size > _SMALL:
        values = data.to_numpy()
    if values.dtype.kind in "fiub":
        return values
    frame = pd.DataFrame(data)
    out = np.empty(frame.shape, order="F")
    for position, (name, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "Mmc":
                raise TypeError(f"it holds {column.dtype}")
            out[:, position] = column.to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            place = f"Column {show(name)} of {what}" if data.ndim == 2 else what.capitalize()
            raise InputError(
                f"{place} must be numbers ({error}). "
                "Correct the value, or move dates and names to the index."
            ) from None
    return out.reshape(data.shape)


def as_floats(data: Any, what: str) -> Floats:
    return np.require(as_numbers(data, what), np.float64, "A")


def first_not_finite(values: NDArray[Any]) -> tuple[int, ...] | None:
    """The index of the first NaN or infinity, found without a mask of the array's size."""
    if values.dtype.kind != "f":
        return None
    step = 4 * block_size(math.prod(values.shape[1:]))
    for start in range(0, len(values), step):
        finite = np.isfinite(values[start : start + step])
        if not finite.all():
            row, *rest = np.unravel_index(finite.argmin(), finite.shape)
            return (start + int(row), *map(int, rest))
    return None


def check_unique(labels: pd.Index, what: str) -> None:
    if not labels.is_unique:
        raise InputError(
            f"Duplicate {what}: {show_all(labels[labels.duplicated()].unique())}. "
            "Rename or remove one of each."
        )


def aligned_empty(*shape: int) -> Floats:
    """Like `np.empty`, starting on a cache line so that no vector load straddles two."""
    size = math.prod(shape)
    memory = np.empty(size + _LINE // 8)
    skip = -memory.ctypes.data % _LINE // 8
    return memory[skip : skip + size].reshape(shape)


def copy_into(target: Floats, source: Floats, threads: int) -> None:
    """`target[:] = source`, fast between any two layouts. Further columns become zero."""
    size = block_size(source.shape[1], 64)
    run_blocks(lambda rows: copy_matrix(source[rows], target[rows]), len(source), size, threads)


def by_column(matrix: Floats, threads: int) -> Floats:
    """A Fortran-order copy: the layout in which fits keep their scenarios."""
    copy = np.empty(matrix.shape, order="F")
    copy_into(copy.T, matrix.T, threads)
    return copy


def read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
