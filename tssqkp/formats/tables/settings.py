"""The table of settings: a name and a value in each row."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tssqkp.errors import InputError
from tssqkp.formats.tables.cells import (
    Sheet,
    bare,
    is_blank,
    keyword_of,
    squeezed,
)
from tssqkp.formats.tables.limits import OPTIONAL
from tssqkp.formats.tables.numerals import is_number, unit_named
from tssqkp.formats.tables.table import Table
from tssqkp.problem.formulation import AT_THE_END, WHEN_CHOSEN

_SETTINGS = ("capacity", "name", "pairs count")
_PAIRS_COUNT = {squeezed(choice): choice for choice in (WHEN_CHOSEN, AT_THE_END)}
_AT_THE_END = re.compile(".{0,13}attheend")
_LIMIT_WORD = re.compile(r"\b(capacity|limit|max|maximum|budget)\b")


@dataclass
class _InOneRow(Sheet):
    """The settings as a header with their values under it, which messages place where they really are."""

    places: Sequence[str] = ()

    def place(self, row: int | None = None, column: int | None = None) -> str:
        return self.title if column is None else self.places[column]


def read_settings(sheet: Sheet, tables: Mapping[str, Table], *, needs_capacity: bool) -> dict[str, Any]:
    """By name. A capacity that is not needed may be unreadable."""
    entries = [("item", ".", ""), *_entries(sheet)]  # the first makes it a table, whatever the others
    labels, values, places = map(list, zip(*entries, strict=True))
    table = Table(
        tables["items"].book,
        _InOneRow(sheet.title, [labels, values], sheet.separator, labels=[0], places=places),
        "item",
    )
    columns = table.columns("item", *_SETTINGS)
    for column in table.others:
        _check_not_meant(table, column, tables["items"])
    table.leave_out(())
    settings: dict[str, Any] = {key: table.names(columns[key])[0] for key in columns.keys() - {"capacity"}}
    if (text := settings.get("pairs count")) is not None:
        cause = f"pairs count {WHEN_CHOSEN!r} or {AT_THE_END!r}, not {{}}"
        table.refuse(squeezed(text) not in _PAIRS_COUNT, cause, columns["pairs count"])
        settings["pairs count"] = _PAIRS_COUNT[squeezed(text)]
    if column := columns.get("capacity", 0):
        table.refuse("limits" in tables, "the table 'limits' gives the capacity: delete this setting", column)
        try:
            (settings["capacity"],) = table.column_of(column, "weight")
        except InputError:
            if needs_capacity:
                raise
    sheet.notices += table.sheet.notices
    return settings


def _entries(sheet: Sheet) -> Iterator[tuple[Any, Any, str]]:
    """Each setting's label, its value, and the place of that."""
    filled = (
        {column: cell for column, cell in enumerate(cells) if not is_blank(cell)} for cells in sheet.rows
    )
    lines = [(row, cells) for row, cells in enumerate(filled) if cells]
    for position, (row, cells) in enumerate(lines):
        words, (last, under) = list(map(keyword_of, cells.values())), lines[-1]
        if "value" in words and not {"capacity", "pairs count"} & set(words):
            continue  # a header
        has_names = set(words) <= set(_SETTINGS) or (
            "capacity" in words and not any(map(is_number, cells.values()))
        )
        if position == len(lines) - 2 and has_names and not any(map(keyword_of, under.values())):
            if not under.keys() <= cells.keys():
                raise sheet.error("this row has more values than there are settings above it", last)
            yield from ((cells[column], cell, sheet.place(last, column)) for column, cell in under.items())
            return
        first = next((column for column, cell in cells.items() if keyword_of(cell) in _SETTINGS), min(cells))
        label = cells.pop(first)
        if not cells and _AT_THE_END.fullmatch(squeezed(str(label))):
            raise sheet.error("write 'pairs count' in one cell, and 'at the end' in the next", row, first)
        if not cells:  # a title or a remark
            continue
        column, *beside = [at for at in cells if at > first] or sorted(cells, reverse=True)
        if beside and keyword_of(label) == "capacity":
            if is_number(cells[beside[0]]):
                advice = ". Put quotes around a number that has a comma" * (sheet.separator == ",")
                raise sheet.error(f"the capacity has more than one value{advice}", row, column)
            if unit := unit_named(str(cells[beside[0]]).strip("()[] ")):
                label = f"capacity ({unit})"
        yield label, cells[column], sheet.place(row, column)


def _check_not_meant(table: Table, column: int, items: Table) -> None:
    """A setting that is not read must not be one that would change the model."""
    label, value = table.headers[column][:100], table.cells[1, column]
    name = bare(label)
    if table.keywords[column] in OPTIONAL:
        raise table.header_error(f"{label!r} is a column of the table 'limits', and no setting", column)
    if _AT_THE_END.fullmatch(squeezed(str(value))) or table.close_to(column, ["pairs count"]):
        advice = "Did you mean 'pairs count', with its value in the next cell?"
    elif is_number(value) and (
        {name, *name.split()} & set(map(bare, items.headers)) or _LIMIT_WORD.search(name)
    ):
        advice = (
            "If it is a limit, give a table 'limits' with the columns 'limit' and 'capacity', and a row for "
            "each limit. If not, delete it."
        )
    else:
        return
    raise table.header_error(f"unknown setting {label!r}. {advice}", column)
