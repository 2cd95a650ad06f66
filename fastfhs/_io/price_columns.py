"""Which columns of a price file hold the dates, the names and the prices."""

from dataclasses import dataclass

from .._base.errors import InputError
from .._base.labels import show_all
from .._data.column_names import (
    ANY_INSTRUMENT,
    INSTRUMENT,
    PRICE_DATE,
    candidates,
    find_column,
    matching,
    plain,
)
from .._data.price_fields import FIELDS, find_price, prices_under_levels
from .._data.text_dates import is_date
from .cells import tidy
from .grid import unknown_columns
from .table import Table

_BAR = {"open", "high", "low"}


@dataclass(frozen=True)
class PriceColumns:
    date: int
    prices: list[int]
    names: list[str]  # of those columns' instruments, unless a column names them
    instrument: int | None = None
    ignored: tuple[int, ...] = ()  # other than the usual fields of a quote


def price_columns(table: Table, stem: str | None) -> PriceColumns:
    header, options = table.header, table.options
    date = _date_column(table)
    others = [column for column, name in enumerate(header) if name and column != date]
    if stacked := _stacked(table, date, others):
        return stacked
    if not others:
        raise unknown_columns(table.name, header, options)

    asked = options.columns or {}
    fields = [column for column in others if plain(header[column]) in FIELDS]
    named = candidates(header, "instrument", ANY_INSTRUMENT, options)
    # A wide file may have a ticker such as LOW or LAST, but not mostly such tickers.
    quoted = 2 * len(fields) > len(others) or len(_BAR & set(map(plain, header))) == len(_BAR)
    if not (quoted or named or asked.get("price") or asked.get("instrument")):
        return PriceColumns(date, others, [header[column] for column in others])
    price = find_price(header, options, table.name)
    if price is None:
        if "price" not in asked and (
            len(fields) > 2 or matching(header, INSTRUMENT[:3]) or asked.get("instrument")
        ):
            raise InputError(
                f"None of the columns {show_all(header)} of {table.name} is a close or a price. "
                f"Choose one with {options.spell_column('price')}."
            )
        return PriceColumns(date, others, [header[column] for column in others])
    ranks = ANY_INSTRUMENT
    instrument = find_column(header, "instrument", ranks, options, table.name)
    if len({date, price, instrument}) < 3:
        raise InputError(f"One column of {table.name} cannot have two roles. Choose another.")
    ignored = tuple(column for column in others if column not in (*fields, price, instrument))
    return PriceColumns(date, [price], [tidy(stem or header[price])], instrument, ignored)


def _date_column(table: Table) -> int:
    header = table.header
    named = find_column(header, "date", PRICE_DATE, table.options, table.name)
    if named is not None:
        return named
    return next((column for column in range(len(header)) if is_date(table.first_cell(column))), 0)


def _stacked(table: Table, date: int, others: list[int]) -> PriceColumns | None:
    """A header of two levels, instruments and fields in either order."""
    width = len(table.header)
    rows = [[tidy(cell) for cell in row[:width]] for row in table.above[-2:]]
    rows = [row + [""] * (width - len(row)) for row in rows]
    if others:
        rows = [*rows[-1:], table.header]
        repeats = len({table.header[column] for column in others}) < len(others)
        upper = {plain(rows[0][column]) for column in others} - {""}
        if len(rows) < 2 or not (repeats or (len(upper) > 1 and upper <= FIELDS)):
            return None
    if not rows:
        return None
    columns = [column for column in range(width) if column != date and rows[-1][column]]
    levels = [[row[column] for column in columns] for row in rows]
    for place in range(1, len(columns)):  # a merged cell has its text on the left
        levels[0][place] = levels[0][place] or levels[0][place - 1]
    for column, *cells in zip(columns, *levels, strict=True):
        table.header[column] = table.header[column] or " ".join(cells)
    if found := prices_under_levels(levels, table.options, table.name):
        return PriceColumns(date, [columns[place] for place in found.values()], list(found))
    return None if others or not columns else PriceColumns(date, columns, levels[-1])
