"""Single cells: how names are tidied, and how a missing value is spelled."""

import re
import unicodedata
from typing import NamedTuple

MISSING = frozenset(
    spelling
    for word in (
        *("", ".", "..", "...", "-", "--", "---", "\u2013", "\u2014", "\\N", "<NA>"),
        *("NA", "N/A", "N.A.", "NaN", "-NaN", "Null", "None", "Missing", "ND", "N/D", "NC", "k.A."),
        *("#N/A", "#N/A N/A", "#NA", "#NV", "#N/D", "#N/B"),
    )
    for spelling in (word, word.lower(), word.upper())
)
FORMULA_START = r"'*\s*[=+\-@]|'*[\t\r]"  # with any apostrophes that guard it

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_PROTECTED = re.compile(rf"""="([^"]*)"|'((?:{FORMULA_START}).*)""", re.DOTALL)


class Row(NamedTuple):
    line: int  # the last, if a quoted cell spans several
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [text for cell in self.cells if (text := cell.strip())]

    def cell(self, column: int) -> str:
        return self.cells[column].strip() if column < len(self.cells) else ""


class Stored(str):
    """A number that a workbook stores as one, so that its decimal mark is beyond doubt."""

    __slots__ = ()


class CellError(Exception):
    """A problem with one of the cells given to a parser. The table knows where that cell is."""

    def __init__(self, row: int, problem: str, column: int = 0) -> None:
        self.row, self.problem, self.column = row, problem, column


def is_missing(text: str) -> bool:
    return text in MISSING or text.upper() in MISSING or text.startswith("#N/A ")


def tidy(name: str) -> str:
    """A name without padding, with accents in one form, and without a spreadsheet guard."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", name).translate(_INVISIBLE)
    name = name.strip()
    if name.startswith(("=", "'")) and (found := _PROTECTED.fullmatch(name)):
        return (found[1] or found[2] or "").strip()
    return str(name)


def are_tidy(names: list[str]) -> bool:
    """Whether no name is blank, and `tidy` would change none. It is quick for plain ASCII."""
    joined = "".join(names)
    plain = joined.isascii() and "=" not in joined and "'" not in joined
    return all(names) and list(map(str.strip if plain else tidy, names)) == names
