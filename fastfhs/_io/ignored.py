"""Columns of a position file that are not read. Ignoring the wrong one would lower a margin."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.labels import show, show_all
from .._base.notices import warn
from .._data.column_names import plain
from .._data.text_dates import is_date
from .._kernels.compiler.jit import Floats
from . import names
from .cells import is_missing
from .numbers import is_number
from .position_columns import PositionColumns
from .table import Table

_SHORT = re.compile(r"(?i)s|short|sell|sold|-1|verkauf")


def check_ignorable(
    table: Table,
    found: PositionColumns,
    others: list[int],
    keys: Mapping[str, Any],
    exposures: Floats,
) -> None:
    """Refuse to ignore what may be the owners, the dates, the signs or the true exposures."""
    asked = table.options.columns or {}
    kinds = {column: plain(table.header[column]) for column in others}
    if found.long and "portfolio" not in {*keys, *asked}:
        _check_one_owner(table, kinds, keys)
    if found.long and "portfolio" in keys and "portfolio" not in asked:
        _check_undivided(table, kinds, found.keys["portfolio"], keys["portfolio"])
    if found.long and "date" not in {*keys, *asked}:
        _check_one_date(table, kinds, keys)
    if found.long and "exposure" not in asked:
        _check_exposure(table, kinds, found.amounts[0], exposures[:, 0])
    for column, kind in kinds.items():
        if kind in names.SIDE:
            _check_signs(table, column, exposures)
        elif kind in ("currency", "ccy") and len(units := set(table.distinct(column)[1])) > 1:
            warn(
                "mixed-currencies",
                f"{table.name} names the currencies {show_all(sorted(units))}. Exposures are not "
                "converted: check that all are amounts of one currency.",
            )


def _repeats(keys: Mapping[str, Any]) -> bool:
    return bool(pd.DataFrame(dict(keys)).duplicated().any())


def _check_one_owner(table: Table, kinds: Mapping[int, str], keys: Mapping[str, Any]) -> None:
    options = table.options
    remedy = f"or say that all rows are one with {options.spell_column('portfolio', None)}."
    if table.second_header is not None:
        raise InputError(
            f"{table.name}, line {table.second_header}: a second table starts, which may be "
            f"another portfolio's. Add a column 'portfolio', {remedy}"
        )
    netted = bool(kinds) and _repeats(keys)  # then even a description may tell the owners apart
    owners = [
        table.header[column]
        for column, kind in kinds.items()
        if _may_own(table, column, kind, netted)
    ]
    if not table.header[0]:
        numbers = table.distinct(0)[1]
        counts = [list(map(str, range(start, start + len(numbers)))) for start in (0, 1)]
        if len(numbers) > 1 and numbers not in counts and _repeats(keys):  # not row numbers
            owners.append("")
    if owners:
        naming = options.spell_column("portfolio", owners[0] or "NAME")
        raise InputError(
            f"In {table.name}, there is {show_all(owners)} but no column 'portfolio'. Name the one "
            f"that tells portfolios apart, as in {naming}, {remedy}"
        )


def _check_undivided(table: Table, kinds: Mapping[int, str], used: int, owners: pd.Series) -> None:
    """A column that is called `portfolio` is taken at its word."""
    name = table.header[used]
    for column, kind in kinds.items() if plain(name) != "portfolio" else ():
        if not names.SEGREGATION.fullmatch(kind):
            continue
        pairs = pd.DataFrame({"owner": owners, "part": table.labels(column)}).drop_duplicates()
        if len(divided := pairs["owner"][pairs["owner"].duplicated()]):
            raise InputError(
                f"In {table.name}, {show(table.header[column])} divides {show(divided.iloc[0])} "
                "into parts that may not be netted. Add a column 'portfolio' with a name for each "
                f"part, or net them with {table.options.spell_column('portfolio', name)}."
            )


def _may_own(table: Table, column: int, kind: str, netted: bool) -> bool:
    if kind in names.DESCRIPTIONS and not (netted and kind in ("name", "description")):
        return False
    texts = set(table.distinct(column)[1])
    if len(texts) < 2:
        return False
    texts = {text for text in texts if not is_missing(text)}
    fractions = all(map(is_number, texts)) and any(re.search(r"[.,]\d", text) for text in texts)
    return netted or not (fractions or all(map(is_date, texts)))


def _check_one_date(table: Table, kinds: Mapping[int, str], keys: Mapping[str, Any]) -> None:
    for column, kind in kinds.items():
        dated = kind not in names.DESCRIPTIONS and is_date(table.cell(0, column))
        if dated and len(table.distinct(column)[1]) > 1 and _repeats(keys):
            name, options = table.header[column], table.options
            raise InputError(
                f"In {table.name}, positions are repeated and {show(name)} holds several dates. "
                f"Read a book for each with {options.spell_column('date', name)}, or add all rows "
                f"up with {options.spell_column('date', None)}."
            )


def _check_exposure(table: Table, kinds: Mapping[int, str], used: int, exposures: Floats) -> None:
    name, spell = table.header[used], table.options.spell_column
    present = set(kinds.values())
    if plain(name) == "amount" and "price" in present and not present & names.QUANTITY:
        raise InputError(
            f"In {table.name}, {show(name)} stands beside a price, so it may be a quantity. Add "
            f"the exposures, or confirm that it is money with {spell('exposure', name)}."
        )
    markets = [column for column, kind in kinds.items() if kind in names.MARKET_VALUE]
    # A future has a notional and no market value. Where a position has both, they must agree.
    for market in markets if plain(name) in names.NOTIONAL else ():
        values = np.nan_to_num(table.numbers([used, market])[:, 1])
        if (differ := (values != 0) & ~np.isclose(values, exposures, rtol=1e-3, atol=0)).any():
            other = table.header[market]
            raise table.error(
                int(differ.argmax()),
                used,
                f"this differs from {show(other)}, and either could be the exposure. "
                f"Choose with {spell('exposure', name)} or {spell('exposure', other)}.",
            )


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
