"""Which columns of a position file hold the labels and the exposures."""

from dataclasses import dataclass

from .._base.errors import InputError
from .._data.column_names import (
    ANY_INSTRUMENT,
    DATE,
    INSTRUMENT,
    Ranks,
    candidates,
    find_column,
    plain,
)
from .._data.text_dates import is_date
from . import names
from .grid import unknown_columns
from .table import Table


@dataclass(frozen=True)
class PositionColumns:
    keys: dict[str, int]  # of "date", "portfolio" and "instrument", those present
    amounts: list[int]
    others: list[int]

    @property
    def long(self) -> bool:
        return "instrument" in self.keys


def position_columns(table: Table) -> PositionColumns:
    header, options = table.header, table.options

    def find(role: str, ranks: Ranks) -> int | None:
        return find_column(header, role, ranks, options, table.name)

    roles = {"date": find("date", DATE), "portfolio": find("portfolio", names.PORTFOLIO)}
    instrument = find("instrument", ANY_INSTRUMENT)
    exposure = None if instrument is None else find("exposure", names.amounts(options))
    if exposure is not None:
        roles["instrument"] = instrument
    elif candidates(header, "instrument", INSTRUMENT[:3], options) or candidates(
        header, "exposure", names.EXPOSURE[:-1], options
    ):
        raise unknown_columns(table.name, header, options)
    elif header and not header[0] and roles["portfolio"] is None:  # an index without a name
        first = table.first_cell(0)
        if roles["date"] is None and is_date(first):
            roles["date"] = 0
        elif roles["date"] is None or first != "0":
            roles["portfolio"] = 0

    keys = {role: column for role, column in roles.items() if column is not None}
    if len({*keys.values(), exposure}) <= len(keys):
        raise InputError(f"One column of {table.name} cannot have two roles. Choose another.")
    rest = [column for column, name in enumerate(header) if name and column not in keys.values()]
    if not keys or not rest:
        raise unknown_columns(table.name, header, options)
    if exposure is None:
        return PositionColumns(keys, rest, [])
    return PositionColumns(keys, [exposure], [column for column in rest if column != exposure])


def is_description(table: Table, column: int) -> bool:
    """Whether a column of a wide table is remarks, and not an instrument's damaged exposures."""
    return plain(table.header[column]) in names.DESCRIPTIONS and table.is_words(column)
