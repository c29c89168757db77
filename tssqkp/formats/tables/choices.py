"""A decision as a table: a column `item`, and perhaps one that says which of them are taken."""

from __future__ import annotations

import difflib
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tssqkp.errors import InputError
from tssqkp.formats.tables import delimited, sources, workbook
from tssqkp.formats.tables.cells import Sheet, Unreadable, folded, keyword_of, listed, name_of
from tssqkp.formats.tables.headers import HEADER_WITHIN
from tssqkp.problem.decisions import item_names
from tssqkp.problem.instance import Instance

_CHOICE_HEADERS = ("decision", "take", "taken", "chosen", "selected", "x")
_TAKEN = dict.fromkeys(("take", "yes", "y", "true", "1", "1.0", "x"), True)
_TAKEN |= dict.fromkeys(("leave", "no", "n", "false", "0", "0.0", ""), False)


def in_frame(frame: Any, instance: Instance, notify: Callable[[str], None]) -> list[str]:
    return _chosen(sources.of_frame("the table", frame, "item"), "The table", instance, notify)


def in_file(file: io.BytesIO, path: str, instance: Instance, notify: Callable[[str], None]) -> list[str]:
    suffix = Path(path).suffix.lower()
    try:
        if workbook.is_workbook(file, damaged=False) or suffix in workbook.SUFFIXES:
            return _chosen(_sheet_of(workbook.open_sheets(file)), path, instance, notify)
        if suffix != ".txt" and not delimited.is_table(file.getvalue(), suffix):
            raise InputError("it is not JSON, a workbook or a CSV file")
        return _chosen(delimited.read_sheet(file.getvalue()), path, instance, notify)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _sheet_of(readers: dict[str, Callable[[], Sheet]]) -> Sheet:
    titles = {folded(title): title for title in readers}
    if title := titles.get("decision") or titles.get("items"):
        return readers[title]()
    fitting = [title for title, read in readers.items() if _header(read()) is not None]
    if len(fitting) > 1:
        raise InputError(f"the sheets {listed(fitting)} could each hold the decision: call one 'decision'")
    return readers[next(iter(fitting or readers))]()


def _header(sheet: Sheet) -> int | None:
    """A row with several headers goes before a title such as `Items`."""
    rows = [top for top, row in enumerate(sheet.rows[:HEADER_WITHIN]) if "item" in map(keyword_of, row)]
    return min(rows, key=lambda top: sum(bool(name_of(c)) for c in sheet.rows[top]) < 2, default=None)


def _chosen(sheet: Sheet, source: str, instance: Instance, notify: Callable[[str], None]) -> list[str]:
    if (top := _header(sheet)) is None:
        raise sheet.error("there is no column 'item'")
    headers = [folded(name_of(cell)) for cell in sheet.rows[top]]
    column = list(map(keyword_of, sheet.rows[top])).index("item")
    choice = next((headers.index(word) for word in _CHOICE_HEADERS if word in headers), None)
    names = item_names(instance)
    spellings = {folded(name): name for name in names} | {name: name for name in names}
    rows: dict[str, int] = {}
    chosen = []
    for row in range(top + 1, len(sheet.rows)):
        text = _text(sheet, row, column)
        word = "take" if choice is None else _text(sheet, row, choice)
        if not text:
            continue
        if (taken := _TAKEN.get(folded(word))) is None:
            raise sheet.error(f"{word[:60]!r} is neither 'take' nor 'leave'", row, choice)
        name = spellings.get(text) or spellings.get(folded(text))
        if name is None and taken:
            close = difflib.get_close_matches(folded(text)[:100], spellings, 1)
            advice = f". Did you mean {spellings[close[0]]!r}?" if close else ""
            raise sheet.error(f"there is no item {text[:100]!r}{advice}", row, column)
        if name is not None and rows.setdefault(name, row) != row:
            cause = f"the item {name!r} is repeated: it is also in {sheet.place(rows[name], column)}"
            raise sheet.error(cause, row, column)
        if name is not None and taken:
            chosen.append(name)
    for notice in sheet.notices:
        notify(f"{source}: {notice}")
    if choice is None and sum(map(bool, headers)) > 1:
        notify(f"{source} has no column 'decision', so all {len(chosen):,} items in it count as taken.")
    return chosen


def _text(sheet: Sheet, row: int, column: int) -> str:
    cell = sheet.rows[row][column] if column < len(sheet.rows[row]) else ""
    if isinstance(cell, Unreadable):
        raise sheet.error(cell.cause, row, column)
    return name_of(cell)
