"""The markup of an OpenDocument spreadsheet."""

import itertools
from typing import Any
from xml.etree.ElementTree import Element

from tssqkp.formats.tables.cells import UNCALCULATED, check_cells
from tssqkp.formats.tables.markup import Markup, Package
from tssqkp.formats.tables.markup.number_formats import PERCENT, Display, display_with

INDEX = "content.xml"
_MOST_COLUMNS = 16_384


def scan_all(package: Package) -> dict[str, Markup]:
    """All sheets at once, since calamine reads them all when it opens the file."""
    documents = [package.tree(part) for part in ("styles.xml", INDEX) if part in package.names]
    for node in itertools.chain(*map(Element.iter, documents)):
        node.attrib = {key.rpartition("}")[2]: value for key, value in node.items()}
    displays: dict[Any, Display | None] = {}
    for style in (style for root in documents for style in root.iterfind("*/*[@name]")):
        # A style of cells refers to a format, whose first section may be a format of its own.
        sources = [section.get("apply-style-name") for section in style.iterfind("{*}map")]
        sources.append(style.get("data-style-name") or style.get("parent-style-name"))
        displays[style.get("name")] = next(filter(None, map(displays.get, sources)), _display(style))
    sheets = documents[-1].iterfind("*/{*}spreadsheet/{*}table")
    return {sheet.attrib["name"]: _scan(sheet, displays) for sheet in sheets}


def _display(style: Element) -> Display | None:
    if style.tag.endswith("}percentage-style"):
        return PERCENT
    digits = style.find("{*}number")
    if digits is None or float(digits.get("display-factor", 1)) != 1:
        return None
    return display_with(" ".join(style.itertext()))


def _scan(sheet: Element, displays: dict[Any, Display | None]) -> Markup:
    markup = Markup(has_hidden=any(node.get("visibility", "visible") != "visible" for node in sheet.iter()))
    markup.merged = []
    usual: list[str | None] = []
    for line in sheet.iterfind(".//{*}table-column"):
        usual += [line.get("default-cell-style-name")] * min(_count(line, "columns-repeated"), _MOST_COLUMNS)
    of_column, rows, width = dict(enumerate(usual)), range(0), 0
    for line in sheet.iterfind(".//{*}table-row"):
        rows, columns = range(rows.stop, rows.stop + _count(line, "rows-repeated")), range(0)
        for cell in line:
            columns = range(columns.stop, columns.stop + _count(cell, "columns-repeated"))
            if not (cell.get("value-type") or cell.get("formula")):
                continue
            width = max(width, columns.stop)
            check_cells(f"sheet {sheet.get('name')!r}", rows.stop, width)
            style = cell.get("style-name") or line.get("default-cell-style-name")
            down, across = _count(cell, "rows-spanned") - 1, _count(cell, "columns-spanned") - 1
            for row, column in itertools.product(rows, columns):
                markup.displays[row, column] = displays.get(style or of_column.get(column))
                if down or across:
                    markup.merged.append((row, column, row + down, column + across))
                if not (cell.get("value-type") or len(cell)):
                    markup.errors[row, column] = UNCALCULATED
                elif cell.get("value-type") == "error":  # LibreOffice's own attribute comes last
                    markup.errors[row, column] = "#VALUE!"
    return markup


def _count(node: Element, what: str) -> int:
    return int(node.get(f"number-{what}", 1))
