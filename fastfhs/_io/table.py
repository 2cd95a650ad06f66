"""A table from any kind of file. Every cell that is used is understood, or refused by its place."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.errors import InputError
from .._base.labels import join_some, show, show_all
from .._base.notices import warn
from .._data.text_dates import parse_dates
from .._kernels.compiler.jit import Floats
from .cells import CellError, is_missing, tidy
from .numbers import is_number, parse_numbers
from .options import Options


class Table(ABC):
    """The header is known at once. `load` then reads the rows, in columns numbered from zero.

    A column is text, unless the file or a parser has already made it floats or times.
    """

    usual_decimal: str | None = None
    has_tidy_keys = False  # known to be filled and tidy, which saves passes over a long file

    def __init__(self, name: str, header: Sequence[str], options: Options) -> None:
        self.name, self.options = name, options
        self.header = [tidy(cell) for cell in header]
        self.above: list[list[str]] = []  # the rows over the header, which may be part of it
        self.second_header: int | None = None  # the line on which the header is repeated
        self.units: dict[int, str] = {}
        self._frame = pd.DataFrame()

    @abstractmethod
    def _read(self, keys: Sequence[int], amounts: Sequence[int]) -> pd.DataFrame:
        """The rows of data, numbered from zero."""

    @abstractmethod
    def _place(self, number: int) -> str:
        """Where one of those rows is in the file."""

    @abstractmethod
    def first_cell(self, column: int) -> str:
        """What stands right below a column's name, before anything is loaded."""

    def __len__(self) -> int:
        return len(self._frame)

    def load(self, keys: Sequence[int], amounts: Sequence[int]) -> None:
        self._frame = self._read(keys, amounts)
        if not len(self):
            raise InputError(f"{self.name} has a header but no rows. Export it again.")
        for column, name in enumerate(self.header):
            if not name and column not in keys and not self._is_filler(column):
                raise InputError(
                    f"Column {column + 1} of {self.name} has no name. Name or remove it."
                )

    def place(self, row: int) -> str:
        return self._place(int(self._frame.index[row]))

    def error(self, row: int, column: int, problem: str) -> InputError:
        name = show(self.header[column]) if self.header[column] else column + 1
        return InputError(f"{self.name}, {self.place(row)}, column {name}: {problem}")

    def skip(self, rows: Sequence[int], reason: str) -> None:
        warn(
            "skipped-rows",
            f"Skipped in {self.name}, {reason}: {join_some(map(self.place, rows[:13]))}.",
        )
        self._frame = self._frame.drop(self._frame.index[list(rows)])
        if not len(self):
            raise InputError(f"{self.name} has no rows of data. Export it again.")

    def warn_ignored(self, columns: Sequence[int]) -> None:
        if ignored := [self.header[column] for column in columns if self.header[column]]:
            warn("ignored-columns", f"Ignored these columns of {self.name}: {show_all(ignored)}.")

    def cell(self, row: int, column: int) -> str:
        return tidy(_as_text(self._frame[column].iloc[row]))

    def distinct(self, column: int) -> tuple[NDArray[np.intp], list[str]]:
        """Each row's place among the column's different cells, and those as tidy text."""
        codes, found = self._frame[column].factorize(use_na_sentinel=False)
        return codes, [tidy(_as_text(cell)) for cell in found.astype(object).tolist()]

    def is_words(self, column: int) -> bool:
        """Whether a column holds some text, and neither a number nor a spreadsheet's error."""
        if self._frame[column].dtype.kind in "fiu":
            return False
        texts = [text for text in self.distinct(column)[1] if not is_missing(text)]
        return bool(texts) and not any(is_number(text) or text[0] == "#" for text in texts)

    def labels(self, column: int) -> "pd.Series[str]":
        """A column of names as tidy text, empty where blank."""
        if self.has_tidy_keys:
            return self._frame[column].reset_index(drop=True)
        codes, names = self.distinct(column)
        return pd.Series(pd.Index(names, dtype=str)[codes])

    def require_filled(self, labels: "pd.Series[str]", column: int, what: str) -> None:
        if not self.has_tidy_keys and (blank := (labels == "").to_numpy()).any():
            raise self.error(int(blank.argmax()), column, f"the {what} is blank. Fill it in.")

    def times(self, column: int) -> tuple[NDArray[np.intp], pd.DatetimeIndex]:
        """As `distinct`, for a column of dates. They keep their local times of day."""
        codes, texts = self.distinct(column)
        if "" in texts:
            row = int(np.argmax(codes == texts.index("")))
            raise self.error(row, column, "the date is blank. Fill it in.")

        def error_at(position: int, problem: str) -> InputError:
            return self.error(int(np.argmax(codes == position)), column, problem)

        return codes, parse_dates(texts, self.options, error_at).rename("date")

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Rows x columns, NaN where a value is missing. Fills in `units`."""
        frame = self._frame
        kinds = frame.dtypes
        texts = {
            column: map(_as_text, frame[column].tolist())
            for column in columns
            if kinds[column].kind not in "fiu"
        }
        if not texts:
            return frame[list(columns)].to_numpy(np.float64, na_value=np.nan)
        try:
            parsed, units = parse_numbers(texts, self.options, self.usual_decimal)
        except CellError as fault:
            raise self.error(fault.row, fault.column, fault.problem) from None
        self.units |= units
        return np.column_stack(
            [
                parsed[column]
                if column in parsed
                else frame[column].to_numpy(np.float64, na_value=np.nan)
                for column in columns
            ]
        )

    def _is_filler(self, column: int) -> bool:
        """Whether a column is empty, or is the row numbers that pandas and R put first."""
        texts = [text for text in self.distinct(column)[1] if text]
        return not texts or (
            column == 0 and len(texts) >= len(self) - 1 and all(map(str.isdigit, texts))
        )


def _as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if pd.isna(cell) is True:
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
