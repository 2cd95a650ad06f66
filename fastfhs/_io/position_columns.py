"""Which columns of a position file hold the labels and the exposures."""

from dataclasses import dataclass

from .._base.errors import InputError
from . import names
from .dates import is_date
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

    def find(role: str, ranks: names.Ranks) -> int | None:
        return names.find(header, role, ranks, options, table.name)

    roles = {"date": find("date", names.DATE), "portfolio": find("portfolio", names.PORTFOLIO)}
    instrument = find("instrument", names.INSTRUMENT + names.INSTRUMENT_NAME)
    exposure = None if instrument is None else find("exposure", names.amounts(options))
    if exposure is not None:
        roles["instrument"] = instrument
    elif names.candidates(header, "instrument", names.INSTRUMENT[:3], options) or names.candidates(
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
    return names.plain(table.header[column]) in names.DESCRIPTIONS and table.is_words(column)
