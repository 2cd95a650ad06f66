"""Reading a UTF-8, comma-separated table strictly: every cell is understood, or refused."""

import csv
import gzip
import io
import os
import zlib
from collections.abc import Collection, Iterator
from itertools import islice
from typing import IO, Any

import numpy as np
import pandas as pd

from .._arrays import check_unique
from .._dates import ISO_DATE
from .._errors import InputError, show

Source = str | os.PathLike[str] | IO[Any]

_GZIP_MAGIC = b"\x1f\x8b"


class Table:
    """A CSV file with a header. pandas parses it; the `csv` module finds lines for messages."""

    def __init__(self, source: Source) -> None:
        is_path = isinstance(source, str | os.PathLike)
        self.name = str(source if is_path else getattr(source, "name", "the file"))
        self._content = self._load(source)
        _, header = next(self._records(), (0, []))
        self.header = [name.strip() for name in header]
        if not header:
            raise InputError(f"{self.name} is empty. It needs a header line and rows of data.")
        if len(header) < 2:
            raise InputError(
                f"{self.name} has one column, {show(header[0][:60])}. Separate columns with commas."
            )
        if "" in self.header[1:]:
            column = self.header.index("", 1) + 1
            raise InputError(f"Column {column} of {self.name} has no name. Name or remove it.")
        check_unique(pd.Index(self.header), f"column names in {self.name}")

    def read(self, text: Collection[int], missing: Collection[str] = ("",)) -> pd.DataFrame:
        """All rows, with numbered columns. Those in `text` stay as written; the rest are floats."""
        width = len(self.header)
        numeric = [column for column in range(width) if column not in text]
        first = next(islice(self._records(), 1, None), None)
        if first is None:
            raise InputError(f"{self.name} has a header but no rows.")
        self._check_width(*first)
        blanks: Any = dict.fromkeys(numeric, missing)
        try:
            frame = pd.read_csv(
                io.BytesIO(self._content),
                header=0,
                names=range(width),
                dtype=dict.fromkeys(text, str) | dict.fromkeys(numeric, np.float64),
                keep_default_na=False,
                na_values=blanks,
            )
        except ValueError as error:
            self._find_fault(numeric, missing)
            raise InputError(f"Cannot read {self.name}: {str(error).strip()}") from None
        # pandas pads a short line, such as the last of a truncated file, with blanks; and it
        # reads a column of True and False as numbers.
        last = frame[width - 1]
        if (last.isna() | last.eq("")).any():
            for line, cells in self._records():
                self._check_width(line, cells)
        self._check_numbers(*first, numeric, missing)
        return frame

    def labels(self, frame: pd.DataFrame, column: int) -> pd.Series:
        """A column of names, without surrounding spaces. None may be blank."""
        codes, names = frame[column].fillna("").factorize()
        stripped = pd.Index(names).str.strip()
        if (blank := stripped == "").any():
            what = self.header[column] or "name"
            raise self.error(int(blank[codes].argmax()), f"the {what} is blank. Fill it in.")
        return frame[column] if stripped.equals(names) else pd.Series(stripped[codes])

    def dates(self, frame: pd.DataFrame, column: int) -> pd.DatetimeIndex:
        codes, found = self.labels(frame, column).factorize()
        texts = pd.Index(found)
        plain = texts.str.fullmatch(rf"{ISO_DATE}([ T]\d\d:\d\d(:\d\d)?)?")
        dates = pd.to_datetime(texts.where(plain), format="ISO8601", errors="coerce")
        if dates.hasnans:
            row = int(dates.isna()[codes].argmax())
            raise self.error(
                row, f"{show(texts[codes[row]])} is not a date. Write it as YYYY-MM-DD."
            )
        return pd.DatetimeIndex(dates[codes], name="date")

    def error(self, row: int, problem: str) -> InputError:
        """An error about a row of data, placed by its line in the file."""
        line, _ = next(islice(self._records(), row + 1, None))
        return self._error_at(line, problem)

    def _error_at(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {problem}")

    def _load(self, source: Source) -> bytes:
        try:
            if isinstance(source, str | os.PathLike):
                with open(os.path.expanduser(source), "rb") as file:
                    content = file.read()
            elif hasattr(source, "read"):
                content = source.read()
            else:
                raise InputError(f"Give a path or an open file, not a {type(source).__name__}.")
            if isinstance(content, str):
                content = content.encode()
            if content.startswith(_GZIP_MAGIC):
                content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot read {self.name}: {reason}.") from None
        try:
            if not content.isascii():
                content.decode()
            fault = content.find(b"\0")
        except UnicodeDecodeError as error:
            fault = error.start
        if fault >= 0:
            line = content.count(b"\n", 0, fault) + 1
            raise self._error_at(line, "this is not UTF-8 text. Save the file as CSV in UTF-8.")
        return content

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Line numbers and cells, from the header on. Blank lines are skipped, as pandas does."""
        reader = csv.reader(io.TextIOWrapper(io.BytesIO(self._content), "utf-8-sig", newline=""))
        try:
            for cells in reader:
                if len(cells) > 1 or "".join(cells).strip():
                    yield reader.line_num, cells
        except csv.Error as error:
            raise self._error_at(reader.line_num, f"{error}. Look for an unclosed quote.") from None

    def _find_fault(self, numeric: list[int], missing: Collection[str]) -> None:
        for line, cells in islice(self._records(), 1, None):
            self._check_width(line, cells)
            self._check_numbers(line, cells, numeric, missing)

    def _check_width(self, line: int, cells: list[str]) -> None:
        if len(cells) != len(self.header):
            raise self._error_at(
                line,
                f"{len(cells)} cells under a header of {len(self.header)}. "
                "Look for a stray comma, or a file cut short.",
            )

    def _check_numbers(
        self, line: int, cells: list[str], numeric: list[int], missing: Collection[str]
    ) -> None:
        for column in numeric:
            try:
                if cells[column] not in missing:
                    float(cells[column])
            except ValueError:
                raise self._error_at(
                    line,
                    f"{show(cells[column])} in column {show(self.header[column])} is not a number. "
                    "Write numbers like -1234.5.",
                ) from None
