"""The markup of an .xls workbook."""

from __future__ import annotations

import functools
import io
import struct
from collections.abc import Iterator

import xlrd
from xlrd.compdoc import CompDoc

from tssqkp.errors import InputError
from tssqkp.formats.tables.cells import Area, check_cells
from tssqkp.formats.tables.markup import Markup, Scans, error_cell
from tssqkp.formats.tables.markup.number_formats import display_of

# Below this number the formats are Excel's own, where xlrd has a dollar for the reader's currency.
_FIRST_CUSTOM_FORMAT, _PERCENTAGES = 50, (9, 10)
_FORMULA, _END, _SHEET = 0x06, 0x0A, 0x85


def scans(data: bytes) -> Scans:
    try:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        stream = CompDoc(data, logfile=io.StringIO()).get_named_stream("Workbook") or b""
    except Exception as error:  # xlrd also fails with assertions
        raise InputError(
            f"the file is an Office document with a password, or damaged, or no workbook ({error}): "
            "save it as plain .xlsx"
        ) from None
    worksheets = (body for kind, body in _records(stream, 0) if kind == _SHEET and body[5] == 0)
    starts = (struct.unpack_from("<I", body)[0] for body in worksheets)
    return {
        name: functools.partial(_scan, book, name, stream, next(starts, 0)) for name in book.sheet_names()
    }


def _scan(book: xlrd.Book, name: str, stream: bytes, start: int, title: str) -> Markup:
    sheet = book.sheet_by_name(name)
    markup = Markup(
        merged=[Area(top, left, bottom - 1, right - 1) for top, bottom, left, right in sheet.merged_cells],
        has_hidden=any(line.hidden for line in (*sheet.rowinfo_map.values(), *sheet.colinfo_map.values())),
    )
    height, width = 0, 0
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.value != "":
                height, width = row + 1, max(width, column + 1)
            if cell.ctype == xlrd.XL_CELL_ERROR:
                markup.replaced[row, column] = error_cell(xlrd.error_text_from_code.get(cell.value))
            elif cell.ctype == xlrd.XL_CELL_NUMBER:
                key = book.xf_list[cell.xf_index].format_key
                is_stated = key >= _FIRST_CUSTOM_FORMAT or key in _PERCENTAGES
                if is_stated and (display := display_of(book.format_map[key].format_str or "")):
                    markup.displays[row, column] = display
    check_cells(title, height, width)
    for kind, body in _records(stream, start):  # xlrd does not tell formulas from numbers
        if kind == _FORMULA:
            row, column, _, value = struct.unpack_from("<HHHd", body)
            if value == 0:
                markup.zeros[row, column] = "?"
            else:
                markup.has_results = True
    return markup


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that begins here."""
    kind = None
    while kind != _END and at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size
