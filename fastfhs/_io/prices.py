"""Price files."""

import re

import numpy as np
import pandas as pd

from .._dates import ISO_DATE, check_dates
from .._errors import InputError, show
from .._prices import trading_days
from .table import Source, Table

_MISSING = ("", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL")


def read_prices(source: Source) -> pd.DataFrame:
    """Read a CSV file, gzipped or not, into a table of dates x instruments.

    The first column holds ISO dates, oldest first, and every other column one instrument's prices.
    An empty cell is a missing price and becomes NaN, for `to_returns` to deal with. A date with no
    price at all is not a trading day and is dropped.
    """
    table = Table(source)
    if re.match(ISO_DATE, table.header[0]):
        raise InputError(f"{table.name} starts with data. Add a header line: date, then the names.")
    frame = table.read(text=[0], missing=_MISSING)
    dates = table.dates(frame, 0)
    check_dates(dates, table.name)
    values = frame.iloc[:, 1:].to_numpy()
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        name = show(table.header[column + 1])
        raise table.error(row, f"the price of {name} is infinite. Correct it, or leave it blank.")
    return trading_days(pd.DataFrame(values, dates, table.header[1:], copy=False))
