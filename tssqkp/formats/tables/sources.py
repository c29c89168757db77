"""Which sheet or file holds which table."""

import difflib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from tssqkp.errors import InputError
from tssqkp.formats.encodings import decoded, detected
from tssqkp.formats.opening import WORKBOOK_SUFFIXES, contents, is_workbook, naming
from tssqkp.formats.tables import delimited, frames, workbook
from tssqkp.formats.tables.assembly import HEADERS, assemble, item_headers
from tssqkp.formats.tables.cells import Readers, Sheet, filled_count, folded, listed
from tssqkp.formats.tables.headers import HEADER_WITHIN, has_header
from tssqkp.problem.drawing import Draws
from tssqkp.problem.instance import Instance
from tssqkp.problem.notices import NO_SCENARIOS

_TABLES = ("items", "settings", *HEADERS)
# A workbook may have sheets of its own with such a name, so these count only if their headers agree.
_COMMON_WORDS = ("limits", "rules", "history", "options")
_FOR_PEOPLE = ("read me", "readme", "notes", "decision", "actual")


def in_folder(folder: Path, encoding: str | None) -> Readers:
    paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~"))]
    texts = [
        path
        for path in paths
        if path.suffix.lower() in delimited.SUFFIXES or (path.suffix.lower() == ".txt" and _table(path.name))
    ]
    if not texts:
        raise InputError("the folder has no items.csv. Name a file, or a folder of tables as CSV files.")
    present = {None, *(_table(path.name) for path in texts)}
    for path in paths:
        if path.suffix.lower() in WORKBOOK_SUFFIXES and _table(path.stem) not in present:
            raise InputError(
                f"{path.name} is a workbook, and a folder's tables are CSV files: save it as CSV"
            )

    def data(path: Path) -> bytes:
        with naming(path.name), path.open("rb") as file:
            return contents(file)

    @cache
    def shared_encoding() -> str:
        """One for all of the tables that are not in Unicode, so that a name reads the same in each."""
        tables = (data(path) for path in texts if _table(path.name))
        return detected(b"\n".join(each for each in tables if detected(each) != "utf-8"))

    @cache
    def read(path: Path) -> Sheet:
        found = encoding or detected(data(path))
        if found not in (encoding, "utf-8") and _table(path.name):
            found = shared_encoding()
        with naming(path.name):
            text = decoded(data(path), found)
        return delimited.read_sheet(text, path.name, None if encoding else found)

    return {path.name: partial(read, path) for path in texts}


def read_tables(readers: Readers, kind: str, name: str, capacity: float | None, draws: Draws) -> Instance:
    """`kind` is what holds a table: a file or a sheet."""
    chosen: dict[str, str] = {}
    for title in readers:
        table = _table(title)
        if not table or (table in _COMMON_WORDS and _is_something_else(table, readers[title]())):
            continue
        if chosen.setdefault(table, title) != title:
            raise InputError(f"the {kind}s {chosen[table]!r} and {title!r} both hold the {table}: keep one")
    if "items" not in chosen:
        filled = {
            title: read for title, read in readers.items() if title not in chosen.values() and read().rows
        }
        chosen["items"] = _find(filled, item_headers(chosen), kind, "items")
    others = [title for title in readers if title not in chosen.values()]
    if "scenarios" not in chosen and _can_hold(readers[chosen["items"]], ("item", "kind")):
        for title in others:
            if _table(title) == "history":
                chosen.setdefault(
                    "history", title
                )  # it lacks its column `kind`, and will be refused for that
    instance = assemble({table: readers[title]() for table, title in chosen.items()}, name, capacity, draws)
    missing = [table for table in _TABLES if table not in chosen]
    unread = [title for title in others if _stem(title) not in _FOR_PEOPLE]
    for title in unread:
        if meant := _meant(title, readers[title], missing, is_certain=NO_SCENARIOS in instance.notices):
            raise InputError(
                f"the {kind} {title!r} would not be read. Call it {meant!r} if it holds the {meant}, "
                "and 'notes' if it does not."
            )
    if unread:
        instance.notices += (
            f"Only the {kind}s {listed(list(chosen.values()))} were read, not {listed(unread)}.",
        )
    return instance


@contextmanager
def one_table(given: Any, *titles: str) -> Iterator[Sheet]:
    """A table with a column `item`, from a frame or a file. Among sheets, these titles come first."""
    if not isinstance(given, str | os.PathLike):
        yield frames.read_sheet(titles[0], given, "item")
        return
    path = Path(given).expanduser()
    with naming(given), path.open("rb") as file:
        if not is_workbook(file, path):
            data = contents(file)
            found = detected(data)
            yield delimited.read_sheet(decoded(data, found), "", found)
            return
        readers = workbook.open_sheets(file)
        named = [title for word in titles for title in readers if folded(title) == word]
        yield readers[named[0] if named else _find(readers, ("item",), "sheet", titles[0])]()


def _meant(title: str, read: Callable[[], Sheet], missing: list[str], *, is_certain: bool) -> str | None:
    """The table that one with another name probably holds, by its header or else by that name."""
    stem = _stem(title)
    close = difflib.get_close_matches(stem, missing, cutoff=0.75) + [each for each in missing if each in stem]
    for table in missing:
        # Many a sheet has a column `scenario` or `kind`, so those count only where scenarios are lacking.
        by_header = table in close or is_certain or table not in ("scenarios", "history")
        if table in ("bins", "options") and "bins" in missing and _can_hold(read, HEADERS["options"]):
            continue  # a warehouse has bins of its own
        if by_header and table in HEADERS and _can_hold(read, HEADERS[table]):
            return table
    if (
        re.search("constraint|restriction", stem)
        and "rules" in missing
        and not _is_something_else("rules", read())
    ):
        return "rules"
    return next((table for table in close if table not in _COMMON_WORDS), None)


def _can_hold(read: Callable[[], Sheet], headers: tuple[str, ...]) -> bool:
    with suppress(InputError):
        return has_header(read(), *headers)
    return False


def _is_something_else(table: str, sheet: Sheet) -> bool:
    """Such as rules in prose, or a file's own history of changes."""
    if has_header(sheet, *HEADERS[table]):
        return False
    is_prose = all(filled_count(row) < 2 for row in sheet.rows[:HEADER_WITHIN])
    has_no_key = table == "history" or (table == "options" and not has_header(sheet, "item"))
    return has_no_key or (is_prose and sheet.separator is None)


def _find(readers: Readers, headers: tuple[str, ...], kind: str, table: str) -> str:
    """A table needs no name if it is the only one with its headers."""
    fitting = [title for title, read in readers.items() if _can_hold(read, headers)]
    if len(fitting) > 1:
        raise InputError(f"the {kind}s {listed(fitting)} could each hold the {table}: call one {table!r}")
    if not fitting and len(readers) != 1:
        raise InputError(
            f"no {kind} is called {table!r} or has the columns {listed(headers)}. "
            f"The {kind}s are {listed(list(readers))}."
        )
    return next(iter(fitting or readers))


def _stem(title: str) -> str:
    return re.sub(r"\.(csv|tsv|txt)$", "", folded(title))


def _table(title: str) -> str | None:
    """Spreadsheet programs save the sheet `items` of `freight` as `freight - items` or `freight-items`."""
    word = _stem(title).rpartition("-")[2].strip()
    return next((table for table in _TABLES if word in (table, table[:-1])), None)
