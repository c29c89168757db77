"""The table of settings: a name and a value in each row."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.tables import numerals
from tssqkp.formats.tables.cells import (
    Sheet,
    Unreadable,
    folded,
    is_blank,
    keyword_of,
    listed,
    name_of,
    squeezed,
    without_brackets,
)
from tssqkp.formats.tables.limits import OPTIONAL
from tssqkp.formats.tables.table import Table
from tssqkp.formats.tables.values import guess_number
from tssqkp.problem.formulation import AT_THE_END, WHEN_CHOSEN

_SETTINGS = ("capacity", "name", "pairs count")
_PAIRS_COUNT = {squeezed(choice): choice for choice in (WHEN_CHOSEN, AT_THE_END)}
_LIMIT_WORD = re.compile(r"\b(capacity|limit|max|maximum|budget)\b")


@dataclass
class _OneValue(Sheet):
    """A setting as a header with one cell under it, which messages place where the value really is."""

    at: str = ""

    def place(self, row: int | None = None, column: int | None = None) -> str:
        return self.at


def read_settings(sheet: Sheet | None, tables: Mapping[str, Table], capacity: float | None) -> dict[str, Any]:
    """By name. The table's capacity may be unreadable if another `capacity` is given."""
    settings: dict[str, Any] = {}
    if sheet is None:
        return settings
    for row, (at, label), (column, cell), beside in _entries(sheet):
        keyword = keyword_of(label)
        if keyword not in _SETTINGS:
            _check_not_meant(sheet, name_of(label)[:100], cell, tables["items"], row, at)
        elif keyword in settings:
            raise sheet.error(f"the setting {keyword!r} is repeated", row, at)
        elif keyword == "capacity":
            if "limits" in tables:
                raise sheet.error("the table 'limits' gives the capacity: delete this setting", row, column)
            try:
                settings[keyword] = _capacity(tables["items"], sheet, label, row, column, beside)
            except InputError:
                if capacity is None:
                    raise
        elif isinstance(cell, Unreadable):
            raise sheet.error(cell.cause, row, column)
        elif keyword == "name":
            settings[keyword] = name_of(cell)
        elif choice := _PAIRS_COUNT.get(squeezed(name_of(cell))):
            settings["pairs count"] = choice
        else:
            cause = f"pairs count {WHEN_CHOSEN!r} or {AT_THE_END!r}, not {name_of(cell)[:60]!r}"
            raise sheet.error(cause, row, column)
    return settings


def _capacity(items: Table, sheet: Sheet, label: str, row: int, column: int, beside: list[Any]) -> float:
    if beside and (not isinstance(beside[0], str) or numerals.parse(beside[0])):
        advice = ". Put quotes around a number that has a comma" if sheet.separator == "," else ""
        raise sheet.error(f"the capacity has more than one value{advice}", row, column)
    rows = [[label, "item"], [sheet.rows[row][column], "."]]
    alone = _OneValue(sheet.title, rows, sheet.separator, labels=[0], at=sheet.place(row, column))
    table = Table(items.book, alone, "capacity")
    if beside:
        table.check_unit("weight", numerals.unit_named(beside[0].strip("()[] ")), 1, 0)
    capacity = float(table.column_of(0, "weight")[0])
    sheet.notices += alone.notices
    return capacity


def _entries(sheet: Sheet) -> Iterator[tuple[int, tuple[int, Any], tuple[int, Any], list[Any]]]:
    """The row of each value, the columns and cells of its label and of itself, and the cells after those."""
    lines = [
        (row, filled)
        for row, cells in enumerate(sheet.rows)
        if (filled := [(column, cell) for column, cell in enumerate(cells) if not is_blank(cell)])
    ]
    for position, (row, filled) in enumerate(lines):
        words = [keyword_of(cell) for _, cell in filled]
        if "value" in words and not {"capacity", "pairs count"} & set(words):
            continue  # a header
        last, under = lines[-1]
        if position == len(lines) - 2 and words[0] in _SETTINGS and _is_header(words, filled, under):
            if len(under) > len(filled):
                raise sheet.error("this row has more values than there are settings above it", last)
            labels = dict(filled)
            yield from ((last, (at, labels[at]), (at, cell), []) for at, cell in under if at in labels)
            return
        at = next((index for index, word in enumerate(words) if word in _SETTINGS), 0)
        if values := filled[at + 1 :] or filled[:at][::-1]:
            yield row, filled[at], values[0], [cell for _, cell in values[1:]]
        elif squeezed(name_of(filled[0][1])).endswith(squeezed(AT_THE_END)):
            yield row, filled[0], filled[0], []


def _is_header(words: list[str | None], filled: list[tuple[int, Any]], under: list[tuple[int, Any]]) -> bool:
    """Whether a row has the names of settings, and the next their values."""
    has_no_value = set(words) <= set(_SETTINGS) or (words[0] == "capacity" and not _is_number(filled[1][1]))
    return has_no_value and not any(keyword_of(cell) for _, cell in under)


def _is_number(cell: Any) -> bool:
    return not np.isnan(guess_number(cell, "."))


def _check_not_meant(sheet: Sheet, label: str, value: Any, items: Table, row: int, column: int) -> None:
    """A row that is not read must not be one that would change the model."""
    name = folded(without_brackets(label)[0])
    headers = {folded(without_brackets(header)[0]) for header in items.headers}
    if keyword_of(label) in OPTIONAL:
        cause = f"{label!r} is a column of the table 'limits', and no setting"
    elif re.fullmatch(".{0,13}attheend", squeezed(name_of(value))) or difflib.get_close_matches(
        squeezed(label), ["pairscount"], cutoff=0.8
    ):
        cause = f"unknown setting {label!r}. Did you mean 'pairs count', with its value in the next cell?"
    elif _is_number(value) and (headers & {name, *name.split()} or _LIMIT_WORD.search(name)):
        cause = (
            f"unknown setting {label!r}. If it is a limit, give a table 'limits' with the columns "
            "'limit' and 'capacity', and a row for each limit. If not, delete it."
        )
    else:
        sheet.notice(f"{label!r} was not read: the settings are {listed(_SETTINGS)}.", row)
        return
    raise sheet.error(cause, row, column)
