"""The markup of an OpenDocument spreadsheet."""

from __future__ import annotations

import datetime
import itertools
import re
import zipfile
from xml.etree import ElementTree

from tssqkp.formats.tables.cells import UNCALCULATED, Area, check_cells
from tssqkp.formats.tables.markup import Markup, Scans, error_cell
from tssqkp.formats.tables.markup.number_formats import PERCENT, Display, display_with
from tssqkp.formats.tables.numerals import Quantity
from tssqkp.formats.tables.values import ERRORS

INDEX = "content.xml"

_TABLE, _OFFICE, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "style", "datastyle")
)
_KIND_IN_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_DURATION = re.compile(r"PT([0-9]{1,9})H([0-9]{1,2})M([0-9]{1,2}(?:\.[0-9]+)?)S")
_MOST_COLUMNS = 16_384


def scans(archive: zipfile.ZipFile) -> Scans:
    """All sheets are scanned at once, since calamine reads them all when it opens the file."""
    parts = [part for part in ("styles.xml", INDEX) if part in archive.namelist()]
    documents = [ElementTree.fromstring(archive.read(part)) for part in parts]
    displays = _displays([node for root in documents for node in root.iterfind("*/*")])
    markups = {
        sheet.attrib[_TABLE + "name"]: _scan(sheet, displays)
        for sheet in documents[-1].iterfind(f"*/{_OFFICE}spreadsheet/{_TABLE}table")
    }
    return {name: lambda _, markup=markup: markup for name, markup in markups.items()}  # type: ignore[misc]


def _displays(styles: list[ElementTree.Element]) -> dict[str | None, Display | None]:
    """By the name of a style of cells."""
    formats: dict[str | None, Display | None] = {}
    for style in (style for style in styles if _NUMBER in style.tag):
        # The first sections of a format, such as that for positive numbers, are styles of their own.
        names = [section.get(_STYLE + "apply-style-name") for section in style.iterfind(_STYLE + "map")]
        formats[style.get(_STYLE + "name")] = next(filter(None, map(formats.get, names)), _display(style))
    displays: dict[str | None, Display | None] = {}
    for style in styles:
        if style.get(_STYLE + "family") == "table-cell":
            own, parent = style.get(_STYLE + "data-style-name"), style.get(_STYLE + "parent-style-name")
            displays[style.get(_STYLE + "name", "")] = formats.get(own) if own else displays.get(parent)
    return displays


def _display(style: ElementTree.Element) -> Display | None:
    if style.tag == _NUMBER + "percentage-style":
        return PERCENT
    digits = style.find(_NUMBER + "number")
    if digits is None or float(digits.get(_NUMBER + "display-factor", 1)) != 1:
        return None
    return display_with(" ".join(style.itertext()))


def _scan(sheet: ElementTree.Element, displays: dict[str | None, Display | None]) -> Markup:
    title = f"sheet {sheet.get(_TABLE + 'name')!r}"
    markup, row, width, usual = Markup(), 0, 0, dict[int, str | None]()
    for line in sheet.iter(_TABLE + "table-column"):
        markup.has_hidden |= line.get(_TABLE + "visibility", "visible") != "visible"
        count = min(_count(line, "columns-repeated"), _MOST_COLUMNS - len(usual))
        usual |= dict.fromkeys(
            range(len(usual), len(usual) + count), line.get(_TABLE + "default-cell-style-name")
        )
    for line in sheet.iter(_TABLE + "table-row"):
        markup.has_hidden |= line.get(_TABLE + "visibility", "visible") != "visible"
        rows, column = range(row, row + _count(line, "rows-repeated")), 0
        for cell in line:
            columns = range(column, column + _count(cell, "columns-repeated"))
            if cell.get(_OFFICE + "value-type") or cell.get(_TABLE + "formula"):
                width = max(width, columns.stop)
                check_cells(title, rows.stop, width)
                for position in itertools.product(rows, columns):
                    style = cell.get(_TABLE + "style-name") or line.get(_TABLE + "default-cell-style-name")
                    if display := displays.get(style or usual.get(position[1])):
                        markup.displays[position] = display
                    _mark(markup, cell, *position)
            column = columns.stop
        row = rows.stop
    return markup


def _mark(markup: Markup, cell: ElementTree.Element, row: int, column: int) -> None:
    height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
    if height * width > 1:
        markup.merged.append(Area(row, column, row + height - 1, column + width - 1))
    if duration := _DURATION.fullmatch(cell.get(_OFFICE + "time-value", "")):
        hours, minutes, seconds = map(float, duration.groups())
        if hours >= 24:  # calamine gives text for these
            time = datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
            markup.replaced[row, column] = Quantity.of_duration(time, time)
    if (formula := cell.get(_TABLE + "formula")) is None:
        return
    text = "".join(cell.itertext()).strip()
    if cell.get(_KIND_IN_CALC) == "error" or ERRORS.fullmatch(text):
        markup.replaced[row, column] = error_cell(text)
    elif cell.get(_OFFICE + "value") == "0":
        markup.zeros[row, column] = _in_excels_notation(formula)
    elif cell.get(_OFFICE + "value-type") or len(cell):
        markup.has_results = True
    else:
        markup.replaced[row, column] = UNCALCULATED


def _in_excels_notation(formula: str) -> str:
    """`of:=MAX([$data.B2:.B4];1)` as `MAX(data!B2:B4,1)`."""
    formula = re.sub(r"\[\$?([^.\[\]]+)\.", r"\1!", formula.partition("=")[2])
    return formula.replace("[.", "").replace(":.", ":").replace("]", "").replace(";", ",")


def _count(node: ElementTree.Element, what: str) -> int:
    return int(node.get(f"{_TABLE}number-{what}", 1))
