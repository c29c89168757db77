"""Which sheet or file holds which table."""

from __future__ import annotations

import difflib
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

from tssqkp.errors import InputError
from tssqkp.formats.tables import delimited, frames, items, workbook
from tssqkp.formats.tables.assembly import assemble
from tssqkp.formats.tables.cells import Sheet, folded, listed
from tssqkp.formats.tables.headers import find_header
from tssqkp.problem import checks
from tssqkp.problem.instance import Instance
from tssqkp.problem.sizes import MAX_TEXT_BYTES, format_bytes

_TABLES = ("items", "pairs", "scenarios", "settings")
_FOR_PEOPLE = ("read me", "readme", "notes")


def read_frames(items: Any, scenarios: Any, pairs: Any, capacity: float | None) -> Instance:
    if capacity is None:
        raise InputError("from_tables needs a capacity, as in capacity=1200")
    sheets = {"items": frames.read_sheet("items", items, "item")}
    if scenarios is not None:
        sheets["scenarios"] = frames.read_sheet("scenarios", scenarios, "scenario")
    if pairs is not None:
        sheets["pairs"] = frames.read_sheet("pairs", pairs, "item")
    return assemble(sheets, None, float(checks.weights("capacity", capacity, ())))


def read_workbook(file: IO[bytes], name: str, capacity: float | None) -> Instance:
    return _read(workbook.open_sheets(file), "sheet", name, capacity)


def read_table(data: bytes, name: str, capacity: float | None) -> Instance:
    return assemble({"items": delimited.read_sheet(data)}, name, capacity)


def read_folder(folder: Path, name: str, capacity: float | None, encoding: str | None) -> Instance:
    paths = [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith((".", "~"))
        and (
            path.suffix.lower() in delimited.SUFFIXES or (path.suffix.lower() == ".txt" and _table(path.stem))
        )
    ]
    guess = functools.cache(lambda: delimited.guess_code_page(_contents(p) for p in paths if _table(p.stem)))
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
    return _read(readers, "file", name, capacity)


def _read_file(path: Path, encoding: str | None, guess: Callable[[], str | None]) -> Sheet:
    return delimited.read_sheet(_contents(path), path.name, encoding, guess)


def _contents(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(
                f"{path.name} may have at most {format_bytes(MAX_TEXT_BYTES)}: use .npz for more"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror or error}") from None


def _read(
    readers: Mapping[str, Callable[[], Sheet]], kind: str, name: str, capacity: float | None
) -> Instance:
    chosen: dict[str, str] = {}
    for title in readers:
        table = _table(_stem(title))
        if table and chosen.setdefault(table, title) != title:
            raise InputError(f"the {kind}s {chosen[table]!r} and {title!r} both hold the {table}: keep one")
    others = [title for title in readers if title not in chosen.values()]
    if "items" not in chosen:
        chosen["items"] = _find_items(readers, others, kind)
        others.remove(chosen["items"])
    for title in others:
        missing = [table for table in _TABLES if table not in chosen]
        words = folded(_stem(title))
        close = difflib.get_close_matches(words, missing, n=1, cutoff=0.75)
        if close := close or [table for table in missing if table in words]:
            raise InputError(
                f"the {kind} {title!r} would not be read. Call it {close[0]!r} if it holds the {close[0]}, "
                "and something else if it does not."
            )
    instance = assemble({table: readers[title]() for table, title in chosen.items()}, name, capacity)
    if unread := [title for title in others if folded(_stem(title)) not in _FOR_PEOPLE]:
        instance.notices += (
            f"Only the {kind}s {listed(list(chosen.values()))} were read, not {listed(unread)}.",
        )
    return instance


def _find_items(readers: Mapping[str, Callable[[], Sheet]], titles: list[str], kind: str) -> str:
    """One table needs no name."""
    filled = [title for title in titles if readers[title]().rows]
    fitting = [title for title in filled if find_header(readers[title](), *items.REQUIRED) is not None]
    if len(fitting) > 1:
        raise InputError(f"the {kind}s {listed(fitting)} could each hold the items: call one of them 'items'")
    if not fitting and len(filled) != 1:
        raise InputError(
            f"no {kind} is called 'items' or has the columns {listed(items.REQUIRED)}. "
            f"The {kind}s are {listed(list(readers))}."
        )
    return (fitting or filled)[0]


def _stem(title: str) -> str:
    return Path(title).stem if title.lower().endswith((*delimited.SUFFIXES, ".txt")) else title


def _table(stem: str) -> str | None:
    """Spreadsheet programs save the sheet `items` of `freight` as `freight - items` or `freight-items`."""
    word = folded(stem).rpartition("-")[2].strip()
    return next((table for table in _TABLES if word in (table, table[:-1])), None)
