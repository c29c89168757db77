"""The table of settings: a name and a value in each row."""

from __future__ import annotations

import difflib
from dataclasses import dataclass
from typing import Any

from tssqkp.errors import InputError
from tssqkp.formats.tables import numerals
from tssqkp.formats.tables.cells import Sheet, Unreadable, is_blank, keyword_of, listed, name_of, squeezed
from tssqkp.formats.tables.limits import OPTIONAL
from tssqkp.formats.tables.table import Book, Table
from tssqkp.problem.formulation import AT_THE_END, WHEN_CHOSEN

_SETTINGS = ("capacity", "name", "pairs count")


@dataclass
class Settings:
    capacity: float | None = None
    name: str | None = None
    pairs_count: str | None = None


@dataclass
class _OneValue(Sheet):
    """A setting as a header with one cell under it, which messages place where the value really is."""

    at: str = ""

    def place(self, row: int | None = None, column: int | None = None) -> str:
        return self.at


def read_settings(book: Book, sheet: Sheet, *, needs_capacity: bool, has_limits: bool) -> Settings:
    settings = Settings()
    for keyword, (label, row, column, beside) in _locate(sheet).items():
        cell = sheet.rows[row][column]
        if keyword != "capacity" and isinstance(cell, Unreadable):
            raise sheet.error(cell.cause, row, column)
        if keyword == "name":
            settings.name = name_of(cell) or None
        elif keyword == "pairs count":
            settings.pairs_count = _pairs_count(sheet, row, column)
        elif has_limits:
            raise sheet.error("the table 'limits' gives the capacity: delete this setting", row, column)
        else:
            try:
                settings.capacity = _capacity(book, sheet, label, row, column, beside)
            except InputError:
                if needs_capacity:
                    raise
    return settings


def _pairs_count(sheet: Sheet, row: int, column: int) -> str:
    text = name_of(sheet.rows[row][column])
    for choice in (WHEN_CHOSEN, AT_THE_END):
        if squeezed(text) == squeezed(choice):
            return choice
    raise sheet.error(f"pairs count {WHEN_CHOSEN!r} or {AT_THE_END!r}, not {text[:60]!r}", row, column)


def _capacity(book: Book, sheet: Sheet, label: str, row: int, column: int, beside: list[Any]) -> float:
    if beside and (not isinstance(beside[0], str) or numerals.parse(beside[0])):
        advice = ". Put quotes around a number that has a comma" if sheet.separator == "," else ""
        raise sheet.error(f"the capacity has more than one value{advice}", row, column)
    rows = [[label, "item"], [sheet.rows[row][column], "."]]
    alone = _OneValue(sheet.title, rows, sheet.separator, labels=[0], at=sheet.place(row, column))
    table = Table(book, alone, "capacity")
    if beside:
        table.check_unit("weight", numerals.unit_named(beside[0].strip("()[] ")) or "", 1, 0)
    capacity = float(table.numbers([0], "weight")[0, 0])
    sheet.notices += alone.notices
    return capacity


def _locate(sheet: Sheet) -> dict[str, tuple[str, int, int, list[Any]]]:
    """For each setting its label, the row and column of its value, and the cells after that."""
    lines = [
        (row, filled)
        for row, cells in enumerate(sheet.rows)
        if (filled := [(column, cell) for column, cell in enumerate(cells) if not is_blank(cell)])
    ]
    found: dict[str, tuple[str, int, int, list[Any]]] = {}
    unread = []
    for position, (row, filled) in enumerate(lines):
        words = [keyword_of(cell) for _, cell in filled]
        if "value" in words and not {"capacity", "pairs count"} & set(words) and not found:
            continue  # a header
        below = lines[position + 1] if position == len(lines) - 2 else None
        if below and set(words) <= set(_SETTINGS) and not any(keyword_of(cell) for _, cell in below[1]):
            if len(below[1]) > len(filled):
                raise sheet.error("this row has more values than there are settings above it", below[0])
            under = dict(below[1])  # the names are in one row, and the values in the next
            return found | {
                str(word): (cell, below[0], column, [])
                for word, (column, cell) in zip(words, filled, strict=True)
                if column in under
            }
        at = next((index for index, word in enumerate(words) if word in _SETTINGS), None)
        if at is None:
            _check_not_meant(sheet, row, filled)
            unread += [name_of(filled[0][1])] if len(filled) > 1 else []
        elif words[at] in found:
            raise sheet.error(f"the setting {words[at]!r} is repeated", row, filled[at][0])
        elif values := filled[at + 1 :] or filled[:at][::-1]:
            found[str(words[at])] = filled[at][1], row, values[0][0], [cell for _, cell in values[1:]]
    if unread:
        sheet.notice(f"the settings are {listed(_SETTINGS)}, so these were not read: {listed(unread)}.")
    return found


def _check_not_meant(sheet: Sheet, row: int, filled: list[tuple[int, Any]]) -> None:
    """A row that is not read must not be one that would change the model."""
    column, label = filled[0][0], name_of(filled[0][1])[:100]
    texts = [squeezed(name_of(cell)) for _, cell in filled]
    if keyword_of(label) in OPTIONAL:
        raise sheet.error(f"{label!r} is a column of the table 'limits', and no setting", row, column)
    if any(text.endswith(squeezed(AT_THE_END)) and len(text) < 22 for text in texts) or (
        filled[1:] and difflib.get_close_matches(texts[0][:100], ["pairscount"], cutoff=0.8)
    ):
        cause = f"unknown setting {label!r}. Did you mean 'pairs count', with its value in the next cell?"
        raise sheet.error(cause, row, column)
