"""Unread columns that say that a position is short, while its size is positive."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.labels import show
from .._base.notices import warn
from .._data.column_names import name_set
from . import names
from .cells import is_missing
from .contents import Contents
from .holdings import Holdings


def _words(text: str) -> frozenset[str]:
    return frozenset(names.words_of(text))


_SHORT = _words(
    "s ss sh sht shrt sl sld short shorts sell sells sold sale seller written writer sto stc v "
    "verkauf verkauft leerverkauf vente vendu vendeur court courte venta vendido corto corta venda "
    "vendita venduto verkoop kort sälj salg myynti sprzedaż krótka prodej продажа короткая шорт "
    "売 売り 売建 卖 卖出 空 空头 賣 賣出 매도"
)
_LONG = _words(
    "b l lg lng by bot long longs buy buys bought buyer purchase cover bto btc k kauf gekauft "
    "achat acheté acheteur longue compra comprado largo larga acquisto lungo lunga koop aankoop "
    "lang köp kjøp køb osto kupno długa nákup покупка длинная лонг "
    "買 買い 買建 买 买入 多 多头 買入 매수"
)
# Words that may stand beside a side, in a cell or in a column's name.
_BESIDE = _words(
    "to open close exempt net position pos call put is flag ind indicator qty quantity shares "
    "units lots contracts stock equity future futures option options leg side a découvert en"
)
# Pairs of marks for the two sides, where custom differs on which is which.
_PAIRS = [
    _words(pair)
    for pair in (
        *("d c", "dr cr", "debit credit", "s h", "soll haben", "c v", "a v"),
        *("pay receive", "pay rec", "payer receiver", "asset liability"),
    )
]
_YES = _words("y yes true t x j ja oui si wahr vrai")
# Here "short" is a length of time, or "sell" is advice.
_NOT_A_SIDE = re.compile(r"term|period|tenor|horizon|duration|maturity|rating|recommend|signal")
_LENGTHS = _words("medium mid intermediate term ultra")
_MARKET_VALUES = names.MARKET_VALUE | names.NOTIONAL | name_set("value exposure")


def holds_sides(column: Contents) -> bool:
    """Whether a column says long or short, by its name or by all of its cells."""
    if column.plain_name in names.SIDE or _is_pair(column):
        return True
    if _NOT_A_SIDE.search(column.plain_name):
        return False
    cells = [set(names.words_of(text)) for text in column.head if not is_missing(text)]
    if any("short" in words and words <= _SHORT | _BESIDE for words in cells):
        return not any(words & _LENGTHS for words in cells)  # such as Cash, Margin and Short
    if not cells or not all(words <= _SHORT | _LONG | _BESIDE for words in cells):
        return False
    found = set().union(*cells)
    is_spelt_out = any(map(_is_spelt_out, found - _BESIDE))
    return is_spelt_out or bool(found & _SHORT and found & _LONG)


def _is_spelt_out(word: str) -> bool:
    """Whether a word is more than an initial, which could stand for anything."""
    return len(word) > 2 or not word.isascii()


def _is_pair(column: Contents) -> bool:
    marks = {text.casefold() for text in column.head}
    return marks in _PAIRS or marks == {"+", "-"}


def check_signs(holdings: Holdings, unread: Sequence[Contents]) -> None:
    """Refuse a positive size in a row that another column marks as short."""
    for column in unread:
        if _name_side(column) < 0:
            _refuse_positive(holdings, column, _flagged_short(column, unread))
        elif holds_sides(column):
            _check_sides(holdings, column)
        else:
            _check_signed_numbers(holdings, column, unread)


def _side(text: str) -> int:
    """-1 for a cell that says short, 1 for one that says long, and otherwise 0."""
    if re.fullmatch(r"-1([.,]0*)?", text):
        return -1
    words = set(names.words_of(text))
    return bool(words & _LONG) - bool(words & _SHORT)


def _check_sides(holdings: Holdings, column: Contents) -> None:
    has_plus = "+" in column.head  # without it, a dash is a missing value
    short = column.rows_where(lambda text: _side(text) < 0 or (has_plus and text == "-"))
    long = column.rows_where(lambda text: _side(text) > 0)
    is_unsigned = not (holdings.sizes < 0).any()
    if {text.casefold() for text in column.head} in _PAIRS or not short.any():
        # The sides are in unknown words. If there are several, one of them must be negative.
        others = column.rows_where(lambda text: not is_missing(text) and _side(text) <= 0)
        kinds = {text.casefold() for text in column.head if not is_missing(text)}
        if is_unsigned and len(kinds) > 1 and column.plain_name != "positiontype":
            _refuse_positive(holdings, column, others, "the sides differ, but none is negative")
        return
    _refuse_positive(holdings, column, short)
    _warn_of(holdings, column, long & (holdings.sizes < 0))


def _name_side(column: Contents) -> int:
    """The side that a column is about, if it is called something like Is Short or Long Qty."""
    words = set(column.name_words) - _BESIDE
    return _side(words.pop()) if len(words) == 1 and _is_spelt_out(min(words)) else 0


def _flagged_short(column: Contents, unread: Sequence[Contents]) -> NDArray[np.bool_]:
    """The rows with a yes in a column about shorts, or with more there than among the longs."""
    if column.numbers is None:
        return column.rows_where(lambda text: text.casefold() in _YES or _side(text) < 0)
    longs = [each.numbers for each in unread if _name_side(each) > 0 and each.numbers is not None]
    return np.asarray(np.abs(column.numbers) > (np.nan_to_num(longs[0]) if longs else 0))


def _check_signed_numbers(holdings: Holdings, column: Contents, unread: Sequence[Contents]) -> None:
    """A quantity or a value has the position's sign. A profit or a change need not have it."""
    is_figure = (
        names.FIGURE.search(" ".join(column.name_words)) and "weight" not in column.name_words
    )
    if is_figure or column.numbers is None:
        return
    contradicted = (column.numbers < 0) & (holdings.sizes > 0)
    if not contradicted.any():
        return
    is_unsigned = not (holdings.sizes < 0).any()
    if column.plain_name in names.ANY_QUANTITY:
        # A sold put has a negative quantity and a positive exposure.
        if not is_unsigned and any(holdings.size_name in group for group in names.STATED_EXPOSURE):
            _warn_of(holdings, column, contradicted)
            return
    elif column.plain_name in _MARKET_VALUES:
        # A future or a swap can be worth less than nothing, and still be long.
        is_of_quantities = is_unsigned and holdings.table.options.quantities
        if not (is_of_quantities or holdings.is_proportional(column.numbers)):
            return
    elif not (
        (is_unsigned and column.holds_whole_numbers)
        or holdings.is_proportional(column.numbers)
        or _is_size_over_a_price(holdings, column, unread)
    ):
        return
    _refuse_positive(holdings, column, contradicted)


def _is_size_over_a_price(holdings: Holdings, column: Contents, unread: Sequence[Contents]) -> bool:
    """Whether this column times another gives the sizes, apart from their signs."""
    return any(
        np.allclose(np.abs(column.numbers * other.numbers), np.abs(holdings.sizes), rtol=1e-2)
        for other in unread
        if other is not column and column.numbers is not None and other.numbers is not None
    )


def _refuse_positive(
    holdings: Holdings, column: Contents, short: NDArray[np.bool_], problem: str | None = None
) -> None:
    if (unsigned := short & (holdings.sizes > 0)).any():
        table, row = holdings.table, int(unsigned.argmax())
        size = show(table.column_name(holdings.size_column))
        problem = problem or f"{show(column.cell(row))} marks a short, but {size} is positive"
        raise table.error(
            row,
            column.column,
            f"{problem}. Write short positions as negative numbers, or confirm the signs with "
            f"{table.spell_ignore(column.column)}.",
        )


def _warn_of(holdings: Holdings, column: Contents, contradicted: NDArray[np.bool_]) -> None:
    """For a contradiction that a put explains."""
    if contradicted.any():
        table, row = holdings.table, int(contradicted.argmax())
        size = show(table.column_name(holdings.size_column))
        problem = (
            f"{show(column.cell(row))} does not agree with the sign of {size}, which was used. "
            f"Confirm the signs with {table.spell_ignore(column.column)}."
        )
        warn("contradicted-signs", str(table.error(row, column.column, problem)))
