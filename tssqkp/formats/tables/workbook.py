"""Sheets from a workbook: calamine reads the values, and `markup` what they mean."""

from __future__ import annotations

import functools
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any
from xml.etree import ElementTree

from tssqkp.errors import InputError
from tssqkp.formats.tables.cells import Sheet, with_durations
from tssqkp.formats.tables.markup import Markup, Scans, formulas, ods, xlsb, xlsx
from tssqkp.formats.tables.numerals import Quantity
from tssqkp.problem.sizes import format_bytes

MAX_UNPACKED_BYTES = 500 * 10**6
SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_ARCHIVES = {xlsx.INDEX: xlsx.scans, xlsb.INDEX: xlsb.scans, ods.INDEX: ods.scans}


def is_workbook(file: IO[bytes], *, damaged: bool) -> bool:
    """Whether a zip archive is a spreadsheet, or `damaged` if it is too broken to tell. Rewinds the file."""
    if not file.seekable():
        return False
    try:
        with zipfile.ZipFile(file) as archive:
            return not _ARCHIVES.keys().isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return damaged
    finally:
        file.seek(0)


def check_unpacked_size(archive: zipfile.ZipFile) -> None:
    size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"the workbook is {format_bytes(size)} when unpacked, and the limit is "
            f"{format_bytes(MAX_UNPACKED_BYTES)}: use .npz for more"
        )


def open_sheets(file: IO[bytes]) -> dict[str, Callable[[], Sheet]]:
    """For each sheet's name, a function that reads it."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with _as_damage():
        scans = _scans(file)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        hidden = {each.name for each in book.sheets_metadata if each.visible != SheetVisibleEnum.Visible}

    @functools.cache
    def load(name: str) -> tuple[Markup, list[list[Any]]]:
        with _as_damage():
            markup = scans[name](f"sheet {name!r}")
            cells = book.get_sheet_by_name(name, load_merged_cells=False)  # the markup has them
            return markup, cells.to_python(skip_empty_area=False) if cells.start else []

    def read(name: str) -> Sheet:
        markup, rows = load(name)
        sheet = Sheet(f"sheet {name!r}", [], merged=markup.merged)
        if name in hidden:
            sheet.notice("it is hidden, but was read. To leave it out, delete it or rename it.")
        if markup.has_hidden:
            sheet.notice("hidden rows and columns were read like the others.")
        if stale := formulas.why_stale(sheet, markup, lambda other: load(other or name)[1]):
            markup.replaced |= dict.fromkeys(markup.zeros, stale)
        sheet.rows = _marked(sheet, [with_durations(row) for row in rows], markup)
        return sheet

    return {name: functools.cache(functools.partial(read, name)) for name in scans}


def _scans(file: IO[bytes]) -> Scans:
    is_archive = file.read(2) == b"PK"
    file.seek(0)
    if not is_archive:
        from tssqkp.formats.tables.markup import xls

        return xls.scans(file.read(MAX_UNPACKED_BYTES))
    archive = zipfile.ZipFile(file)
    check_unpacked_size(archive)
    for entry in archive.namelist():
        if entry.endswith((".xml", ".rels", ".bin")) and not entry.startswith("xl/worksheets/"):
            archive.read(entry)  # fails if it is larger than it claims, which calamine would not
    index = next((index for index in _ARCHIVES if index in archive.namelist()), xlsx.INDEX)
    if scans := _ARCHIVES[index](archive):
        return scans
    raise InputError("the document has no worksheet")


def _marked(sheet: Sheet, rows: list[list[Any]], markup: Markup) -> list[list[Any]]:
    for (row, column), display in markup.displays.items():
        if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
            rows[row][column] = Quantity.of_number(rows[row][column], *display)
    for (row, column), cell in markup.replaced.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = cell
    for area in markup.totals:
        for cells in rows[area.top : area.bottom + 1]:
            cells[area.left : area.right + 1] = [""] * len(cells[area.left : area.right + 1])
            sheet.notice("this is the table's row of totals, and was left out.", area.top)
    return rows


@contextmanager
def _as_damage() -> Iterator[None]:
    from python_calamine import CalamineError

    damage = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, CalamineError, EOFError, RuntimeError)
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A panic in Rust arrives as a class that cannot be imported, and is no Exception.
        is_panic = type(error).__name__ == "PanicException"
        if is_panic or isinstance(error, (*damage, LookupError, ValueError, struct.error)):
            raise InputError(f"the workbook is damaged ({error}): open it and save it again") from None
        raise
