"""Opening a file of any format as a table."""

from .delimited import open_delimited
from .excel import open_workbook
from .options import Options
from .parquet import Parquet
from .source import File
from .table import Table


def open_table(file: File, options: Options) -> Table:
    if file.kind == "parquet":
        return Parquet(file, options)
    if file.kind == "excel":
        return open_workbook(file, options)
    return open_delimited(file, options)
