"""Sheets of cells, whatever they were read from, and what a cell means as a name or as a header."""

import functools
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

from tssqkp.errors import InputError
from tssqkp.formats.tables.numerals import Quantity, in_hours, unit_named
from tssqkp.problem.checks import shown

MAX_CELLS = 10**7

HEADERS = (
    *("item", "with", "scenario", "weight", "profit", "probability"),
    *("add profit", "remove cost", "add fee", "remove fee", "move fee", "kind", "no-show"),
)
NAME_HEADERS = ("item", "with", "scenario", "limit", "rule", "kind", "date", "bin", "group")
_OTHER_KEYWORDS = (
    *("capacity", "booking limit", "overflow price", "overflow limit", "unit", "shared"),
    *("count", "name", "value", "pairs count", "fixed", "cost"),
)
_KEYWORDS = {
    re.sub("[ -]", "", word) + ending: word
    for word in HEADERS + NAME_HEADERS + _OTHER_KEYWORDS
    for ending in ("", "s")
} | {"probabilities": "probability", "capacities": "capacity", "paircount": "pairs count"}
_BRACKETS = re.compile(r"(?!^)[(\[]([^()\[\]]*)[)\]]$")
_LAST_WORD = re.compile(r"(.+?)[\s_,/]+(?:in[\s_]+)?([^\s_,/]+)")
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\u200b\u2060\ufeff"))
_LONGEST_HEADER = 200
# Workbooks count time from one of these days, so 29:30 in a clock's format is a date soon after.
_DAY_ZERO = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}
_LONGEST_DURATION_DAYS = 59


ERRORS = re.compile(r"#(N/A|NV|GETTING_DATA|[A-ZÄÖÜ/0]{3,}[!?])")
UNCALCULATED = "#UNCALCULATED!"
"""Stands, like an error value, for a formula with no saved value."""

Area = tuple[int, int, int, int]
"""A rectangle of cells: its top, left, bottom and right."""


@dataclass
class Sheet:
    title: str
    """What messages call it. Empty if the file is the sheet."""
    rows: list[list[Any]]
    """From cell A1 on. An empty cell is an empty text."""
    separator: str | None = None
    """Of a text file."""
    notices: tuple[str, ...] = ()
    labels: Sequence[Any] | None = None
    """A data frame's index, by which its rows are known."""
    merged: Sequence[Area] = ()

    def place(self, row: int | None = None, column: int | None = None) -> str:
        parts = [self.title]
        if self.labels is not None:
            parts += [f"row {self.labels[row - 1]!r}"] if row else []
            parts += [] if column is None else [f"column {name_of(self.rows[0][column])!r}"]
        elif row is not None:
            parts += [f"row {row + 1}" if column is None else f"cell {column_letters(column)}{row + 1}"]
        return ", ".join(filter(None, parts))

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        place = self.place(row, column)
        return InputError(f"{place}: {cause}" if place else cause)

    def notice(self, text: str, *cell: int) -> None:
        told = str(self.error(text, *cell))
        self.notices += (told if self.title else told[0].upper() + told[1:],)


Readers = Mapping[str, Callable[[], Sheet]]
"""For the name of each sheet or file, a function that reads it."""


def check_cells(title: str, height: int, width: int) -> None:
    if height * width > MAX_CELLS:
        raise InputError(
            f"{title or 'the table'} reaches to row {height:,} and column {column_letters(width - 1)}, and "
            f"may span at most {MAX_CELLS:,} cells. Delete any stray cell far from the table, or use .npz."
        )


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def filled_count(row: Sequence[Any]) -> int:
    return len(row) - sum(map(is_blank, row))


def with_durations(cells: Sequence[Any]) -> list[Any]:
    """The cells, with each duration or time of day as a number of hours."""
    return list(cells if set(map(type, cells)) <= {str, float, int} else map(_as_duration, cells))


def _as_duration(cell: Any) -> Any:
    if isinstance(cell, timedelta):
        length = cell
    elif isinstance(cell, time):
        length = datetime.combine(date.min, cell, None) - datetime.min
    elif isinstance(cell, date) and cell.year in _DAY_ZERO:
        length = datetime.fromisoformat(cell.isoformat()).replace(tzinfo=None) - _DAY_ZERO[cell.year]
        if length.days >= _LONGEST_DURATION_DAYS:
            return cell
    else:
        return cell
    return Quantity(str(length), in_hours(round(length.total_seconds(), 3)), cell)


def name_of(cell: Any) -> str:
    """The cell as a name. Text stays as it is typed, so 007 is not 7."""
    if isinstance(cell, Quantity):
        cell = cell.source
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    if isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    return str(cell)


def why_no_number(cell: Any) -> str:
    text = cell.strip() if isinstance(cell, str) else name_of(cell)
    if text.startswith(("=", UNCALCULATED)):
        advice = "Open the file in a spreadsheet program, recalculate it and save it"
        return f"the formula was never calculated. {advice}"
    if ERRORS.fullmatch(text):
        return f"the cell holds the error {text}"
    return f"{shown(text)} is {'a date or a time, ' * hasattr(cell, 'isoformat')}not a number"


def folded(name: str) -> str:
    """What is left of a name without its letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def squeezed(name: str) -> str:
    """What is left of a header or a fixed word without letter case, spaces and hyphens."""
    return re.sub("[ -]", "", folded(name))


def item_number(header: str) -> int | None:
    """The number in a header such as `item 2`."""
    match = re.fullmatch(r"item[#.]?([0-9]{1,6})[:*]?", squeezed(header))
    return int(match[1]) if match else None


def without_brackets(header: str) -> tuple[str, str]:
    """`Weight (kg)` as `Weight` and `kg`."""
    match = _BRACKETS.search(header)
    return (header[: match.start()].rstrip(" _\n"), match[1].strip()) if match else (header, "")


def bare(header: str) -> str:
    """A header folded, and without what it has in brackets."""
    return folded(without_brackets(header)[0])


def keyword_of(cell: Any) -> str | None:
    """The header or setting that the cell names, however it is spelt."""
    may_be = isinstance(cell, str) and len(cell) <= _LONGEST_HEADER and not cell[:1].isdigit()
    return _KEYWORDS.get(squeezed(word_and_unit(cell)[0])) if may_be else None


@functools.lru_cache(maxsize=4096)
def word_and_unit(header: str) -> tuple[str, str]:
    """`Weight (kg)` or `Weight in kg` as `Weight` and `kg`."""
    word, unit = without_brackets(name_of(header).strip(":* "))
    if not unit and (match := _LAST_WORD.fullmatch(word)) and unit_named(match[2]):
        return match[1], match[2]
    return word, unit


def listed(names: Sequence[str], most: int = 12) -> str:
    """Names for a message, of which the middle ones give way if there are many."""
    quoted = [repr(name[:60]) for name in names]
    if len(quoted) > most:
        quoted[most - 3 : -3] = [f"{len(quoted) - most} more"]
    return ", ".join(quoted)
