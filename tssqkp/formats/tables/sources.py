"""Which sheet or file holds which table."""

from __future__ import annotations

import difflib
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.tables import delimited, frames, items, workbook
from tssqkp.formats.tables.assembly import assemble
from tssqkp.formats.tables.cells import Sheet, folded, is_blank, listed
from tssqkp.formats.tables.headers import HEADER_WITHIN, find_header
from tssqkp.problem import checks, labels
from tssqkp.problem.drawing import Draws
from tssqkp.problem.instance import Instance
from tssqkp.problem.sizes import MAX_TEXT_BYTES, format_bytes

_KEYS = {
    "items": "item",
    "pairs": "item",
    "scenarios": "scenario",
    "settings": "setting",
    "limits": "limit",
    "rules": "rule",
    "history": "kind",
}
"""Each table, and the column that a data frame may keep in its index."""
# A workbook may have sheets of its own with such a name, so these count only if their headers agree.
_BY_HEADER = {"limits": ("limit", "capacity"), "rules": ("rule",), "history": ("kind",)}
_FOR_PEOPLE = ("read me", "readme", "notes")


def read_frames(tables: Mapping[str, Any], capacity: float | None, draws: Draws) -> Instance:
    if capacity is not None:
        capacity = float(checks.weights("capacity", capacity, ()))
    elif tables["limits"] is None and tables["settings"] is None:
        raise InputError("from_tables needs a capacity, as in capacity=1200, or limits")
    sheets = {
        title: _settings(frame) if title == "settings" else of_frame(title, frame, _KEYS[title])
        for title, frame in tables.items()
        if frame is not None or title == "items"
    }
    return assemble(sheets, None, capacity, draws)


def of_frame(title: str, frame: Any, key: str) -> Sheet:
    """A data frame, a dictionary of columns, or a list of rows that are dictionaries."""
    if isinstance(frame, list) and all(isinstance(row, Mapping) for row in frame):
        headers = dict.fromkeys(header for row in frame for header in row)
        frame = {header: [row.get(header) for row in frame] for header in headers}
    return frames.read_sheet(title, frame, key)


def _settings(given: Any) -> Sheet:
    """A table, or the values by name."""
    if labels.is_of(given, "pandas", "Series"):
        given = given.to_dict()
    if isinstance(given, Mapping) and all(np.ndim(value) == 0 for value in given.values()):
        given = {"setting": list(given), "value": list(given.values())}
    return of_frame("settings", given, "setting")


def read_workbook(file: IO[bytes], name: str, capacity: float | None, draws: Draws) -> Instance:
    return _read(workbook.open_sheets(file), "sheet", name, capacity, draws)


def read_table(data: bytes, name: str, capacity: float | None, draws: Draws) -> Instance:
    return assemble({"items": delimited.read_sheet(data)}, name, capacity, draws)


def read_folder(
    folder: Path, name: str, capacity: float | None, encoding: str | None, draws: Draws
) -> Instance:
    paths = [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith((".", "~"))
        and (
            path.suffix.lower() in delimited.SUFFIXES or (path.suffix.lower() == ".txt" and _table(path.stem))
        )
    ]
    guess = functools.cache(lambda: delimited.guess_code_page(contents(p) for p in paths if _table(p.stem)))
    readers = {
        path.name: functools.cache(functools.partial(_read_file, path, encoding, guess)) for path in paths
    }
    if not readers:
        raise InputError("the folder has no items.csv. Name a file, or a folder of tables as CSV files.")
    for path in (path for path in folder.iterdir() if path.suffix.lower() in workbook.SUFFIXES):
        if _table(path.stem) and not any(_table(_stem(other)) == _table(path.stem) for other in readers):
            raise InputError(
                f"{path.name} is a workbook, and a folder's tables are CSV files: save it as CSV"
            )
    return _read(readers, "file", name, capacity, draws)


def _read_file(path: Path, encoding: str | None, guess: Callable[[], str | None]) -> Sheet:
    return delimited.read_sheet(contents(path), path.name, encoding, guess)


def contents(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(
                f"{path.name} may have at most {format_bytes(MAX_TEXT_BYTES)}: use .npz for more"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror or error}") from None


def _read(
    readers: Mapping[str, Callable[[], Sheet]], kind: str, name: str, capacity: float | None, draws: Draws
) -> Instance:
    chosen: dict[str, str] = {}
    for title in readers:
        table = _table(_stem(title))
        if table in _BY_HEADER and _is_something_else(table, readers[title]()):
            continue
        if table and chosen.setdefault(table, title) != title:
            raise InputError(f"the {kind}s {chosen[table]!r} and {title!r} both hold the {table}: keep one")
    others = [title for title in readers if title not in chosen.values()]
    if "items" not in chosen:
        chosen["items"] = _find_items(readers, others, kind, has_limits="limits" in chosen)
        others.remove(chosen["items"])
    if "history" not in chosen and find_header(readers[chosen["items"]](), "item", "kind") is not None:
        for title in [
            title for title in others if _table(_stem(title)) == "history" and "scenarios" not in chosen
        ]:
            chosen["history"] = title  # it lacks its column `kind`, and will be refused for that
    for title in others:
        missing = [table for table in _KEYS if table not in chosen]
        words = folded(_stem(title))
        close = difflib.get_close_matches(words, missing, n=1, cutoff=0.75)
        close = [
            table
            for table in close or [table for table in missing if table in words]
            if table not in _BY_HEADER or find_header(readers[title](), *_BY_HEADER[table]) is not None
        ]
        if close:
            raise InputError(
                f"the {kind} {title!r} would not be read. Call it {close[0]!r} if it holds the {close[0]}, "
                "and something else if it does not."
            )
    instance = assemble({table: readers[title]() for table, title in chosen.items()}, name, capacity, draws)
    if unread := [title for title in others if folded(_stem(title)) not in _FOR_PEOPLE]:
        instance.notices += (
            f"Only the {kind}s {listed(list(chosen.values()))} were read, not {listed(unread)}.",
        )
    return instance


def _is_something_else(table: str, sheet: Sheet) -> bool:
    """Such as rules in prose, or a file's own history of changes."""
    if find_header(sheet, *_BY_HEADER[table]) is not None:
        return False
    widest = max((sum(not is_blank(cell) for cell in row) for row in sheet.rows[:HEADER_WITHIN]), default=0)
    return table == "history" or (widest < 2 and sheet.separator is None)


def _find_items(
    readers: Mapping[str, Callable[[], Sheet]], titles: list[str], kind: str, *, has_limits: bool
) -> str:
    """One table needs no name."""
    required = items.required(has_limits=has_limits)
    filled = [title for title in titles if readers[title]().rows]
    fitting = [title for title in filled if find_header(readers[title](), *required) is not None]
    if len(fitting) > 1:
        raise InputError(f"the {kind}s {listed(fitting)} could each hold the items: call one of them 'items'")
    if not fitting and len(filled) != 1:
        raise InputError(
            f"no {kind} is called 'items' or has the columns {listed(required)}. "
            f"The {kind}s are {listed(list(readers))}."
        )
    return (fitting or filled)[0]


def _stem(title: str) -> str:
    return Path(title).stem if title.lower().endswith((*delimited.SUFFIXES, ".txt")) else title


def _table(stem: str) -> str | None:
    """Spreadsheet programs save the sheet `items` of `freight` as `freight - items` or `freight-items`."""
    word = folded(stem).rpartition("-")[2].strip()
    return next((table for table in _KEYS if word in (table, table[:-1])), None)
