"""CSV and its relatives. The `csv` module takes apart any file that is not clean."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import pandas as pd

from .._base.errors import InputError
from .._runtime.threads import thread_count
from .body import Layout
from .cells import Row
from .encoding import as_utf8
from .fast_csv import QuickParser
from .grid import Grid, no_header
from .header import HEAD_ROWS, find_header
from .numbers import proves
from .options import DECIMALS, Options
from .source import File

_SEPARATORS = "\t;|,"  # the comma last, as numbers and names may contain it


def open_delimited(file: File, options: Options) -> "Delimited":
    content = as_utf8(file, options)
    declared = re.match(rb'"?sep=([ -~\t])"?[,;\t]*\r?\n', content)
    separators = options.separator or (declared[1].decode() if declared else _SEPARATORS)
    if declared:
        content = content[declared.end() - 1 :]
    count = HEAD_ROWS + (options.header_line or 0)
    heads, faults = {}, []
    for separator in separators.replace('"', ","):
        try:
            heads[separator] = list(islice(_records(content, separator, file.name), count))
        except InputError as error:
            faults.append(error)
    ranked = sorted(heads, key=lambda separator: -_regularity(heads[separator]))
    for separator in ranked:
        head = heads[separator]
        if _regularity(head) and (place := find_header(head, options)) is not None:
            return Delimited(file.name, content, separator, head, place, options)
    raise faults[0] if faults else no_header(file.name, heads[ranked[0]], options)


def _regularity(head: Sequence[Row]) -> int:
    """How many rows have the most common number of cells, if that is more than one."""
    return max(Counter(len(row.cells) for row in head if len(row.cells) > 1).values(), default=0)


def _records(content: bytes, separator: str, name: str) -> Iterator[Row]:
    text = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            line = reader.line_num
            if "".join(cells).strip():
                yield Row(line, cells)
    except csv.Error as error:
        raise InputError(f"{name}, line {line + 1}: {error}. Look for an unclosed quote.") from None


class Delimited(Grid):
    def __init__(
        self,
        name: str,
        content: bytes,
        separator: str,
        head: Sequence[Row],
        place: int,
        options: Options,
    ) -> None:
        super().__init__(name, head, place, options)
        self._content, self._separator = content, separator
        self.usual_decimal = "." if separator == "," else None

    def _rows(self) -> Iterator[Row]:
        rows = _records(self._content, self._separator, self.name)
        return islice(rows, len(self._title) + 1, None)

    def _read_quickly(self, layout: Layout) -> pd.DataFrame | None:
        if (decimal := self._decimal(layout)) is None or self._separator == " ":
            return None
        stream = io.BytesIO(self._content)
        for _ in range(self._header.line):
            stream.readline()
        parser, threads = QuickParser(layout, self._separator, decimal), self.options.threads
        if (found := parser.parse(self._content, stream.tell(), thread_count(threads))) is None:
            return None
        frame, self.has_plain_keys = found
        return frame

    def _decimal(self, layout: Layout) -> str | None:
        """The decimal mark, if the first rows leave no doubt."""
        if mark := self.options.decimal or self.usual_decimal:
            return None if mark == self._separator else mark
        cells = [row.cell(column) for row in self._sample for column in layout.amounts]
        proven = next((mark for mark in DECIMALS if proves(mark, cells[:1000])), None)
        return proven or (None if b"." in self._content or b"," in self._content else ".")

    def _check(self, data: list[Row], footer: list[Row], layout: Layout) -> None:
        width = len(self.header)
        named = max((column + 1 for column, name in enumerate(self.header) if name), default=0)
        ragged = len({len(row.cells) for row in data}) > 1
        quoted = b'"' in self._content
        for row in data:
            spanning = "".join(cell for cell in row.cells if "\n" in cell) if quoted else ""
            if spanning and spanning.count(self._separator) >= width - 1:
                raise self._swallowed(row)
            count = len(row.cells)
            if count < named or (count > width and (ragged or "".join(row.cells[width:]).strip())):
                raise InputError(
                    f"{self.name}, line {row.line}: {count} cells under a header of {width}. "
                    "Look for a stray separator, a line of notes, or a file cut short."
                )
        for row in footer:
            for line in "".join(row.cells).split("\n"):
                cells = line.split(self._separator)
                if len(cells) == width and layout.is_data(Row(row.line, cells)):
                    raise self._swallowed(row)

    def _swallowed(self, row: Row) -> InputError:
        first = row.line - "".join(row.cells).removesuffix("\n").count("\n")
        return InputError(
            f"{self.name}, line {first}: a quote opens here and takes in what looks like other "
            "cells or rows. Close or remove it."
        )
