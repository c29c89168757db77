"""The number formats of an .xls workbook."""

import io
from contextlib import suppress

from tssqkp.formats.tables.markup import Markup
from tssqkp.formats.tables.markup.number_formats import BUILT_IN, display_of

# Below this number the formats are Excel's own, where xlrd has a dollar for the reader's currency.
_FIRST_CUSTOM_FORMAT = 50


def scan(data: bytes, name: str) -> Markup:
    import xlrd

    markup = Markup()
    with suppress(Exception):  # xlrd is stricter than calamine and Excel, and even fails with assertions
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
        )
        for row, cells in enumerate(book.sheet_by_name(name)):
            for column, cell in enumerate(cells):
                key = book.xf_list[cell.xf_index or 0].format_key
                if key >= _FIRST_CUSTOM_FORMAT or key in BUILT_IN:
                    markup.displays[row, column] = display_of(book.format_map[key].format_str)
    return markup
