"""Which columns of a position file to read, and whether the others can safely be ignored."""

import re
from dataclasses import dataclass

import numpy as np

from .._errors import InputError, show, show_all
from .._kernels.jit import Floats
from . import names
from .cells import is_missing
from .dates import is_date
from .grid import unknown_columns
from .numbers import is_number
from .table import Table

_SHORT = re.compile(r"(?i)s|short|sell|sold|-1|verkauf")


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
    exposure = None if instrument is None else find("exposure", names.EXPOSURE)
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


def check_ignorable(
    table: Table, found: PositionColumns, others: list[int], exposures: Floats
) -> None:
    """Refuse to ignore a column that may hold the owners, the signs or the true exposures."""
    options, asked = table.options, table.options.columns or {}
    kinds = {column: names.plain(table.header[column]) for column in others}
    if found.long and "portfolio" not in {*found.keys, *asked}:
        unknown = [column for column, kind in kinds.items() if kind not in names.DESCRIPTIONS]
        if owners := [table.header[column] for column in unknown if _may_own(table, column)]:
            raise InputError(
                f"In {table.name}, there is {show_all(owners)} but no column 'portfolio'. Name the "
                "one that tells portfolios apart, as in "
                f"{options.spell_column('portfolio', owners[0])}, or say that all rows are one "
                f"with {options.spell_column('portfolio', None)}."
            )
    for column, kind in kinds.items():
        if kind in names.SIDE:
            _check_signs(table, column, exposures)
        elif kind in names.MARKET_VALUE and found.long and "exposure" not in asked:
            _check_notional(table, found.amounts[0], column, exposures[:, 0])


def _may_own(table: Table, column: int) -> bool:
    """Whether a column could name accounts: its cells differ, and are not fractions."""
    texts = set(table.distinct(column)[1])
    if len(texts) < 2:
        return False
    texts = {text for text in texts if not is_missing(text)}
    measured = all(map(is_number, texts)) and any(re.search(r"[.,]\d", text) for text in texts)
    return not measured


def _check_signs(table: Table, column: int, exposures: Floats) -> None:
    codes, sides = table.distinct(column)
    short = np.array([bool(_SHORT.fullmatch(side)) for side in sides])[codes]
    if (unsigned := short & (exposures > 0).any(axis=1)).any():
        row = int(unsigned.argmax())
        raise table.error(
            row,
            column,
            f"the side is {show(sides[codes[row]])}, but the exposure is positive. "
            "Write short positions as negative numbers.",
        )


def _check_notional(table: Table, used: int, market: int, notionals: Floats) -> None:
    """A future has a notional and no market value. Where a position has both, they must agree."""
    if names.plain(table.header[used]) not in names.NOTIONAL:
        return
    values = np.nan_to_num(table.numbers([used, market])[:, 1])
    if (differ := (values != 0) & ~np.isclose(values, notionals, rtol=1e-3, atol=0)).any():
        choices = [table.options.spell_column("exposure", table.header[i]) for i in (used, market)]
        raise table.error(
            int(differ.argmax()),
            used,
            f"this differs from {show(table.header[market])}, and either could be the exposure. "
            f"Choose with {' or '.join(choices)}.",
        )
