"""Sheets from a workbook: calamine reads the values, and `markup` what they mean."""

import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import IO

from tssqkp.errors import InputError
from tssqkp.formats.opening import as_damage
from tssqkp.formats.tables.cells import Readers, Sheet, with_durations
from tssqkp.formats.tables.markup import Markup, Package
from tssqkp.formats.tables.numerals import with_unit
from tssqkp.problem.sizes import format_bytes

MAX_UNPACKED_BYTES = 500 * 10**6
_DAMAGED = (
    "the workbook is damaged, or has a password, or is no workbook ({}): "
    "open it and save it again as plain .xlsx"
)


def check_unpacked_size(archive: zipfile.ZipFile) -> None:
    size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"the workbook is {format_bytes(size)} when unpacked, and the limit is "
            f"{format_bytes(MAX_UNPACKED_BYTES)}: use .npz for more"
        )


def open_sheets(file: IO[bytes]) -> Readers:
    from python_calamine import CalamineError, CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

    with as_damage(_DAMAGED, CalamineError):
        scan = _scanner(file)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)

    @cache
    def read(name: str, is_visible: bool) -> Sheet:
        with as_damage(_DAMAGED, CalamineError):
            markup = scan(name)
            cells = book.get_sheet_by_name(name, load_merged_cells=markup.merged is None)
            rows = cells.to_python(skip_empty_area=False, preserve_errors=True) if cells.start else []
        merged = markup.merged
        if merged is None:
            merged = [(*first, *last) for first, last in cells.merged_cell_ranges]
        sheet = Sheet(f"sheet {name!r}", list(map(with_durations, rows)), merged=merged)
        for row in sheet.rows:
            if CellError in map(type, row):
                row[:] = [getattr(cell, "value", cell) for cell in row]
        if not is_visible:
            sheet.notice("it is hidden, but was read. To leave it out, delete it or rename it.")
        return _marked(sheet, markup)

    worksheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if not worksheets:
        raise InputError("the document has no worksheet")
    return {
        each.name: partial(read, each.name, each.visible == SheetVisibleEnum.Visible) for each in worksheets
    }


def _scanner(file: IO[bytes]) -> Callable[[str], Markup]:
    """What reads a sheet's markup by its name."""
    from tssqkp.formats.tables.markup import ods, xls, xlsb, xlsx

    if not zipfile.is_zipfile(file):
        file.seek(0)
        return partial(xls.scan, file.read(MAX_UNPACKED_BYTES))
    archive = zipfile.ZipFile(file)
    check_unpacked_size(archive)
    package = Package(archive)
    for part in package.names:
        if part.endswith((".xml", ".rels", ".bin")) and "worksheets/" not in part:
            package.read(part)  # fails if it is larger than it claims, which calamine would not
    if ods.INDEX in package.names:
        return ods.scan_all(package).__getitem__
    index = next(iter(package.links("", "officeDocument").values()), "xl/workbook.xml")
    return partial(xlsb.scan if index.endswith(".bin") else xlsx.scan, package, index)


def _marked(sheet: Sheet, markup: Markup) -> Sheet:
    rows = sheet.rows
    if markup.has_hidden:
        sheet.notice("hidden rows and columns were read like the others.")
    for (row, column), error in markup.errors.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = error
    for (row, column), display in markup.displays.items():
        with suppress(IndexError):  # an empty cell may have a format
            if display and type(rows[row][column]) in (int, float):
                rows[row][column] = with_unit(rows[row][column], *display)
    for _, left, bottom, right in markup.totals:
        for cells in rows[bottom : bottom + 1]:
            cells[left : right + 1] = [""] * (right + 1 - left)
            sheet.notice("this is the table's row of totals, and was left out.", bottom)
    return sheet
