"""Price files."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.labels import check_unique, show, show_all
from .._base.notices import warn
from .._data.prices import trading_days
from .._kernels.compiler.jit import Floats
from .formats import open_table
from .names import TOTAL
from .options import Options, Settings
from .price_columns import price_columns
from .source import SUFFIXES, Source, load
from .table import Table

_SUMMARY = re.compile(r"(?i)(average|mean|median|min|max|minimum|maximum|count|highest|lowest)\b")


def read_prices(
    source: Source | Iterable[Source] | Mapping[str, Source], **settings: Unpack[Settings]
) -> pd.DataFrame:
    """Read CSV, xlsx or Parquet into a table of dates x instruments, oldest first.

    A file is wide (a date, then a column for each instrument), long (date, instrument, price), or
    one instrument's: then its adjusted close, or else its close, is named after the file. A folder
    or a list of files is joined by date; a mapping gives each one-instrument file its name.

    A missing price becomes NaN, for `to_returns` to deal with. A date with no price at all is not
    a trading day and is dropped.

    The file's form is detected. Where it could be read in two ways, the InputError names the
    setting that decides: `date_order` ("dmy", "mdy" or "ymd"), `decimal` ("." or ","), `encoding`,
    `separator`, `sheet`, `header_line`, `timezone`, or `columns`, which maps the roles "date",
    "instrument" and "price" to the file's names. `threads` share a large CSV file.
    """
    options = Options("prices", **settings)
    tables = [_read_one(each, name, options) for name, each in _sources(source)]
    if not tables:
        raise InputError("There are no price files to read. Give at least one.")
    return tables[0][1] if len(tables) == 1 else _joined(tables)


def _sources(source: Any) -> list[tuple[str | None, Source]]:
    if isinstance(source, Mapping):
        return list(source.items())
    if isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source)):
        return [(None, path) for path in _files_in(Path(source).expanduser())]
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes | pd.DataFrame)
    if several and not hasattr(source, "read"):
        return [entry for each in source for entry in _sources(each)]
    return [(None, source)]


def _files_in(folder: Path) -> list[Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None
    tables = [path for path in paths if SUFFIXES.search(path.name)]
    if not tables:
        raise InputError(f"The folder {folder} has no CSV, xlsx or Parquet files. Name another.")
    if others := sorted({path.name for path in paths} - {path.name for path in tables}):
        warn("ignored-files", f"Ignored in {folder}, as they are not tables: {show_all(others)}.")
    return tables


def _read_one(source: Source, name: str | None, options: Options) -> tuple[str, pd.DataFrame]:
    file = load(source)
    table = open_table(file, options)
    found = price_columns(table, file.stem)
    keys = [found.date] if found.instrument is None else [found.date, found.instrument]
    table.load(keys, found.prices)
    _skip_summary(table, found.date)
    codes, moments = table.times(found.date)
    times = moments[codes]

    columns = dict(zip(found.prices, found.names, strict=True))
    words = [column for column in columns if table.is_words(column)]
    if len(words) < len(columns):
        columns = {column: label for column, label in columns.items() if column not in words}
    instruments = pd.Index(columns.values())
    check_unique(instruments, f"column names in {table.name}")
    values = _prices(table, list(columns))
    table.warn_ignored([*found.ignored, *words])

    if found.instrument is None:
        _check_order(table, times)
        kept = _once(table, times.normalize(), values, found.date)
        frame = pd.DataFrame(values[kept], times.normalize()[kept], instruments, copy=False)
    else:
        frame = _unfolded(table, times.normalize(), values, found.date, found.instrument)
    if name is not None:
        if frame.shape[1] > 1:
            raise InputError(
                f"{table.name} has {frame.shape[1]:,} instruments, which cannot all be named "
                f"{show(name)}. Pass such files in a list."
            )
        frame.columns = pd.Index([name])
    frame = trading_days(frame.sort_index())
    if frame.empty:
        used = show_all(table.header[column] for column in columns)
        raise InputError(
            f"{table.name} has dates but no prices in {used}. "
            f"Export it again, or choose with {options.spell_column('price')}."
        )
    return table.name, frame


def _skip_summary(table: Table, date: int) -> None:
    stop = len(table)
    while stop > 1 and (
        TOTAL.fullmatch(text := table.cell(stop - 1, date)) or _SUMMARY.match(text)
    ):
        stop -= 1
    if stop < len(table):
        table.skip(range(stop, len(table)), "as a summary")


def _prices(table: Table, columns: list[int]) -> Floats:
    values = table.numbers(columns)
    if np.isinf(values).any():
        row, place = np.argwhere(np.isinf(values))[0]
        raise table.error(
            row, columns[place], "the price is infinite. Correct it, or leave it blank."
        )
    if percent := [table.header[column] for column, unit in table.units.items() if unit == "%"]:
        warn(
            "percent-as-number",
            f"In {table.name}, 4.5% is read as 4.5, not 0.045, in {show_all(percent)}.",
        )
    return values


def _check_order(table: Table, times: pd.DatetimeIndex) -> None:
    if not (times.is_monotonic_increasing or times.is_monotonic_decreasing):
        steps = np.diff(times.to_numpy()).astype(np.int64)
        row = 1 + int(np.argmax(steps < 0 if times[0] < times[-1] else steps > 0))
        warn(
            "unsorted-dates",
            f"{table.name}, {table.place(row)}: {show(times[row])} follows {show(times[row - 1])}. "
            "The rows were sorted; check that no date is mistyped.",
        )


def _once(table: Table, keys: pd.Index, values: Floats, date: int) -> Any:
    """Which rows to keep: the first with each key. Any other must repeat its prices."""
    if keys.is_unique:
        return slice(None)
    codes, _ = keys.factorize()
    firsts = np.unique(codes, return_index=True)[1]
    earlier = values[firsts[codes]]
    differ = ((values != earlier) & ~(np.isnan(values) & np.isnan(earlier))).any(axis=1)
    row = int(np.argmax(differ if differ.any() else keys.duplicated()))
    repeated = f"{show(keys[row])} is repeated from {table.place(firsts[codes[row]])}"
    if differ.any():
        raise table.error(row, date, f"{repeated}, with other prices. Keep one row a day.")
    warn(
        "repeated-day",
        f"{table.name}, {table.place(row)}: {repeated}, with the same prices. "
        f"Dropped {len(keys) - len(firsts):,} such rows.",
    )
    return firsts


def _unfolded(
    table: Table, days: pd.DatetimeIndex, values: Floats, date: int, instrument: int
) -> pd.DataFrame:
    labels = table.labels(instrument)
    table.require_filled(labels, instrument, "instrument")
    kept = _once(table, pd.MultiIndex.from_arrays([days, labels]), values, date)
    (rows, dates), (columns, names) = days.factorize(), labels.factorize()
    wide = np.full((len(dates), len(names)), np.nan)
    wide[rows[kept], columns[kept]] = values[kept, 0]
    return pd.DataFrame(wide, pd.DatetimeIndex(dates, name="date"), pd.Index(names), copy=False)


def _joined(tables: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """Files may split the instruments or the years between them, but must agree where they meet."""
    columns: dict[str, pd.Series] = {}
    origins: dict[str, str] = {}
    for file, frame in tables:
        for name in frame.columns:
            prices = frame[name]
            if name in columns:
                both = pd.concat([columns[name], prices], axis=1, join="inner").dropna()
                if len(clashes := both.index[both.iloc[:, 0] != both.iloc[:, 1]]):
                    raise InputError(
                        f"{file} has another price of {show(name)} on {show(clashes[0])} than "
                        f"{origins[name]}. Remove one, or rename the instrument."
                    )
                prices = columns[name].combine_first(prices)
            columns[name] = prices
            origins[name] = f"{origins[name]} or {file}" if name in origins else file
    joined = pd.concat(columns, axis=1, sort=True)
    return joined.set_axis(pd.DatetimeIndex(joined.index.to_numpy(), name="date"))
