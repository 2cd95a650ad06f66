"""Which columns of a price file hold the dates, the names and the prices."""

from dataclasses import dataclass

from .._base.errors import InputError
from .._base.labels import show, show_all
from . import names
from .cells import tidy
from .dates import is_date
from .grid import unknown_columns
from .table import Table

_FIELDS = names.OTHER_FIELDS.union(*names.PRICE)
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
    fields = [column for column in others if names.plain(header[column]) in _FIELDS]
    named = names.candidates(
        header, "instrument", names.INSTRUMENT + names.INSTRUMENT_NAME, options
    )
    # A wide file may have a ticker such as LOW or LAST, but not mostly such tickers.
    quoted = 2 * len(fields) > len(others) or len(_BAR & set(map(names.plain, header))) == len(_BAR)
    if not (quoted or named or asked.get("price") or asked.get("instrument")):
        return PriceColumns(date, others, [header[column] for column in others])
    price = names.find(header, "price", names.PRICE, options, table.name)
    if price is None:
        if "price" not in asked and (
            len(fields) > 2
            or names.matching(header, names.INSTRUMENT[:3])
            or asked.get("instrument")
        ):
            raise InputError(
                f"None of the columns {show_all(header)} of {table.name} is a close or a price. "
                f"Choose one with {options.spell_column('price')}."
            )
        return PriceColumns(date, others, [header[column] for column in others])
    ranks = names.INSTRUMENT + names.INSTRUMENT_NAME
    instrument = names.find(header, "instrument", ranks, options, table.name)
    if len({date, price, instrument}) < 3:
        raise InputError(f"One column of {table.name} cannot have two roles. Choose another.")
    ignored = tuple(column for column in others if column not in (*fields, price, instrument))
    return PriceColumns(date, [price], [tidy(stem or header[price])], instrument, ignored)


def _date_column(table: Table) -> int:
    header = table.header
    named = names.find(header, "date", names.PRICE_DATE, table.options, table.name)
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
        upper = {names.plain(rows[0][column]) for column in others} - {""}
        if len(rows) < 2 or not (repeats or (len(upper) > 1 and upper <= _FIELDS)):
            return None
    if not rows:
        return None
    columns = [column for column in range(width) if column != date and rows[-1][column]]
    levels = [[row[column] for column in columns] for row in rows]
    for place in range(1, len(columns)):  # a merged cell has its text on the left
        levels[0][place] = levels[0][place] or levels[0][place - 1]
    for column, *cells in zip(columns, *levels, strict=True):
        table.header[column] = table.header[column] or " ".join(cells)
    counts = [sum(names.plain(cell) in _FIELDS for cell in level) for level in levels]
    if len(levels) < 2 or not (any(counts) or (table.options.columns or {}).get("price")):
        return None if others or not columns else PriceColumns(date, columns, levels[-1])

    fields, instruments = levels if counts[0] > counts[1] else levels[::-1]
    places: dict[str, list[int]] = {}
    for place, instrument in enumerate(instruments):
        places.setdefault(instrument, []).append(place)
    prices = []
    for instrument, own in places.items():
        where = f"{table.name}, under {show(instrument)}"
        cells = [fields[place] for place in own]
        found = names.find(cells, "price", names.PRICE, table.options, where)
        if found is None or not instrument:
            raise InputError(
                f"In {where}, there is {show_all(cells)}. Each instrument needs a name and a "
                f"close; choose another field with {table.options.spell_column('price')}."
            )
        prices.append(columns[own[found]])
    return PriceColumns(date, prices, list(places))
