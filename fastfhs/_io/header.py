"""Finding the header among the first rows, below any title and details of the export."""

from collections import Counter
from collections.abc import Sequence

from .._contracts.columns import USUAL_NAMES as CONTRACT_COLUMNS
from .._data.column_names import (
    ANY_INSTRUMENT,
    DATE,
    FIRST_COLUMN_DATE,
    PRICE_DATE,
    candidates,
    plain,
)
from .._data.text_dates import is_date
from . import names
from .cells import Row, is_missing
from .numbers import is_number
from .options import Options

HEAD_ROWS = 100
_EDGE = 8  # unnamed dates are looked for in this many columns, and in the last


def find_header(head: Sequence[Row], options: Options) -> int | None:
    """The header's place among these rows, none of which is empty."""
    if options.header_line is not None:
        places = [place for place, row in enumerate(head) if row.line == options.header_line]
        return next((place for place in places if len(head[place].cells) > 1), None)
    finders = {"prices": _of_prices, "positions": _of_positions, "contracts": _of_contracts}
    return finders[options.kind](head, options)


def _of_contracts(head: Sequence[Row], options: Options) -> int | None:
    """The first of the rows that name the most columns, with the instrument among them."""
    counts = {}
    for place, row in enumerate(head):
        words = _words(row)
        if candidates(words, "instrument", CONTRACT_COLUMNS["instrument"], options):
            roles = CONTRACT_COLUMNS.items()
            counts[place] = sum(bool(candidates(words, *role, options)) for role in roles)
    return max(counts, key=counts.__getitem__, default=None)


def _of_positions(head: Sequence[Row], options: Options) -> int | None:
    wide, unnamed = [], []
    for place, row in enumerate(head):
        words = _words(row)
        instrument = ANY_INSTRUMENT
        if candidates(words, "instrument", instrument, options) and candidates(
            words, "exposure", names.amounts(options), options
        ):
            return place
        if len(row.cells) < 2 or any(map(is_date, row.filled[:_EDGE])):
            continue
        if candidates(words, "portfolio", names.PORTFOLIO, options) or candidates(
            words, "date", DATE, options
        ):
            wide.append(place)
        elif not row.cell(0) and (place == 0 or not any(map(is_number, row.cells))):
            unnamed.append(place)

    def likelihood(place: int) -> tuple[int, bool]:
        below = head[place + 1 : place + 2]
        return len(head[place].filled), any(is_number(cell) for row in below for cell in row.cells)

    return max(wide or unnamed, key=likelihood, default=None)


def _of_prices(head: Sequence[Row], options: Options) -> int | None:
    start = _first_prices(head)
    above = range(len(head) if start is None else start)
    named = [place for place in above if _names_dates(head[place], options)]
    if start is None:  # no dates, or plain numbers for dates
        named = [place for place in named if len(head[place].cells) > 1]
        if not named and len(head) > 1 and len(head[0].cells) > 1 and head[1].cell(0).isdigit():
            return 0 if len(head[1].cell(0)) == len("YYYYMMDD") else None
        return max(named, key=lambda place: len(head[place].filled), default=None)
    width = len(head[start].filled)
    if named and (len(head[named[-1]].cells) >= width or named[-1] == start - 1):
        return named[-1]
    full = [place for place in above if len(head[place].filled) >= max(width - 1, 1)]
    full = [place for place in full if len(head[place].cells) > 1]
    worded = [place for place in full if not any(map(is_number, head[place].cells))]
    return next(iter(worded[::-1] + full + named), None)


def _words(row: Row) -> list[str]:
    """The cells that may be names of roles. Most of a row of data is passed over quickly."""
    return [cell for cell in row.filled if not cell[-1].isdigit() or cell[0].isalpha()]


def _names_dates(row: Row, options: Options) -> bool:
    named = candidates(_words(row), "date", PRICE_DATE, options)
    if not named and plain(row.cell(0)) not in FIRST_COLUMN_DATE:
        return False
    return not any(map(is_date, row.filled[:_EDGE]))


def _first_prices(head: Sequence[Row]) -> int | None:
    """The first row with a price, or a gap, beside a date in the column that has most dates."""
    dated = [
        (place, column)
        for place, row in enumerate(head)
        for column in sorted({*range(min(_EDGE, len(row.cells))), len(row.cells) - 1})
        if is_date(row.cell(column))
    ]
    priced = [
        (place, column)
        for place, column in dated
        if any(is_number(cell) or is_missing(cell) for cell in head[place].filled)
    ]
    if not priced:
        return None
    column = Counter(column for _, column in priced).most_common(1)[0][0]
    start = next(place for place, other in priced if other == column)
    while (start - 1, column) in dated:
        start -= 1
    return start
