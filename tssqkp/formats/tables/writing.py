"""Rows as a workbook or as CSV text, in which a name stays a name and a number keeps every digit."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from tssqkp.errors import InputError

MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384
# By the status that XlsxWriter gives.
_FAILURES = {
    -1: f"needs more than {MAX_ROWS:,} rows or {MAX_COLUMNS:,} columns",
    -2: "has a text that is too long for a cell of a workbook",
}
_WIDEST = 850  # pixels
_FORMULA = re.compile(r"'*[-=+@\t\r]")


class _AllDigits(float):
    """XlsxWriter formats a number with 16 digits, and some need 17 to be read back the same."""

    def __format__(self, specification: str) -> str:
        return repr(float(self)).removesuffix(".0")


def workbook_bytes(sheets: Mapping[str, Iterable[Iterable[Any]]], *, headerless: Iterable[str] = ()) -> bytes:
    """An .xlsx file. Text is never made a formula, a link or a number. None and NaN are empty cells."""
    import xlsxwriter

    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        # As text, so that a name such as 007 also stays one when it is typed over.
        text = book.add_format({"num_format": "@"})
        heading = book.add_format({"num_format": "@", "bold": True})
        for title, rows in sheets.items():
            sheet, has_header = book.add_worksheet(title), title not in headerless
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    status = 0
                    if isinstance(cell, Real) and not isinstance(cell, bool) and math.isfinite(cell):
                        status = sheet.write_number(row, column, _AllDigits(cell))
                    elif words := _text(cell):
                        status = sheet.write_string(
                            row, column, words, heading if has_header and row == 0 else text
                        )
                    if status:
                        raise InputError(f"the table {title!r} {_FAILURES[status]}")
            sheet.autofit(_WIDEST)
            if has_header:
                sheet.freeze_panes(1, 1)
    return output.getvalue()


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    output = io.StringIO()
    csv.writer(output).writerows(map(_csv_cell, row) for row in rows)
    return output.getvalue()


def _csv_cell(cell: Any) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which the table reader takes off."""
    if isinstance(cell, str):
        return "'" + cell if _FORMULA.match(cell) else cell
    return format(_AllDigits(cell)) if isinstance(cell, float) and cell == cell else _text(cell)


def _text(cell: Any) -> str:
    return "" if cell is None or cell != cell else str(cell)
