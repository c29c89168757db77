"""The markup of an .xls workbook."""

from __future__ import annotations

import functools
import io

import xlrd

from tssqkp.errors import InputError
from tssqkp.formats.tables.cells import Area, check_cells
from tssqkp.formats.tables.markup import Markup, Scans, error_cell
from tssqkp.formats.tables.markup.number_formats import display_of

# Below this number the formats are Excel's own, where xlrd has a dollar for the reader's currency.
_FIRST_CUSTOM_FORMAT, _PERCENTAGES = 50, (9, 10)


def scans(data: bytes) -> Scans:
    try:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:  # xlrd also fails with assertions
        raise InputError(
            f"the file is an Office document with a password, or damaged, or no workbook ({error}): "
            "save it as plain .xlsx"
        ) from None
    return {name: functools.partial(_scan, book, name) for name in book.sheet_names()}


def _scan(book: xlrd.Book, name: str, title: str) -> Markup:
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
                markup.unreadable[row, column] = error_cell(xlrd.error_text_from_code.get(cell.value))
            elif cell.ctype == xlrd.XL_CELL_NUMBER:
                key = book.xf_list[cell.xf_index].format_key
                is_stated = key >= _FIRST_CUSTOM_FORMAT or key in _PERCENTAGES
                if is_stated and (display := display_of(book.format_map[key].format_str or "")):
                    markup.displays[row, column] = display
    check_cells(title, height, width)
    return markup
