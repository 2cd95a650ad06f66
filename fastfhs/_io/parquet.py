"""Parquet files, whose columns have types of their own."""

from collections.abc import Sequence

import pandas as pd

from .._base.errors import InputError
from .._base.extras import require
from .options import Options
from .source import File
from .table import Table


class Parquet(Table):
    def __init__(self, file: File, options: Options) -> None:
        arrow = require("pyarrow", f"Reading {file.name}")
        parquet = require("pyarrow.parquet", f"Reading {file.name}")
        try:
            stored = parquet.ParquetFile(arrow.BufferReader(file.content)).read()
            stored.validate(full=True)
            for column, field in enumerate(stored.schema):
                if arrow.types.is_decimal(field.type):
                    exact = field.type.scale == 0  # it may be the number of an account
                    cast = stored[column].cast(arrow.string() if exact else arrow.float64())
                    stored = stored.set_column(column, field.name, cast)
            frame = stored.to_pandas()
        except MemoryError:
            raise
        except Exception as error:  # pyarrow's own, and any that damaged pandas metadata causes
            raise InputError(f"Cannot read {file.name}: {error}. Export it again.") from None

        index = frame.index
        numbered = index.names == [None] and index.dtype.kind in "iu"
        keys = [] if numbered else [index.get_level_values(i) for i in range(index.nlevels)]
        names = ["" if key.name is None else str(key.name) for key in keys]
        *upper, lowest = (
            [str(name) for name in frame.columns.get_level_values(level)]
            for level in range(frame.columns.nlevels)
        )
        super().__init__(file.name, names + lowest, options)
        self.above = [[""] * len(keys) + level for level in upper]
        self._stored = frame.set_axis(range(len(keys), len(self.header)), axis=1)
        self._stored = self._stored.reset_index(drop=True)
        for column, key in enumerate(keys):
            self._stored.insert(column, column, key)

    def first_cell(self, column: int) -> str:
        return str(self._stored[column].iloc[0]) if len(self._stored) else ""

    def _read(self, keys: Sequence[int], amounts: Sequence[int]) -> pd.DataFrame:
        frame: pd.DataFrame = self._stored
        for column, kind in enumerate(frame.dtypes):
            if kind == "O" and pd.api.types.infer_dtype(frame[column]).startswith("mixed"):
                frame[column] = frame[column].map(str)  # lists and records cannot be compared
        return frame

    def _place(self, number: int) -> str:
        return f"row {number + 1}"
