"""The markup of an .xlsx workbook."""

from __future__ import annotations

import functools
import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from tssqkp.formats.tables.cells import MAX_CELLS, UNCALCULATED, Area, check_cells
from tssqkp.formats.tables.markup import Markup, Scans, area_of, column_number, error_cell
from tssqkp.formats.tables.markup.number_formats import BUILT_IN, Display, display_of

INDEX = "xl/workbook.xml"

_FILLED_CELL = re.compile(rb""" r=["']([A-Z]+)([0-9]+)["'][^>]*(?<!/)><(?!/)""")
_ROW_NUMBER = re.compile(rb"""row [^>]*?\br=["']([0-9]+)""")
_MERGED = re.compile(rb"""mergeCell\s[^>]*?\bref=["']([A-Z0-9:]+)""")
# A formula that is not followed by a value other than 0.
_DOUBTFUL_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*(?:/>|(?<!/)>[^<]*<[^>]*>)(?!\s*<(?:\w+:)?v>(?!0?<))")
# The version of Excel's calculation that XlsxWriter and openpyxl claim, though they calculate nothing.
_CLAIMED_CALCULATION = "124519"


def scans(archive: zipfile.ZipFile) -> Scans:
    index = ElementTree.fromstring(archive.read(INDEX))
    targets = links(archive, INDEX, "worksheet")  # charts have sheets too
    displays, is_calculated = _displays(archive), _is_calculated(index)

    def scan(part: str, title: str) -> Markup:
        xml = archive.read(part)
        _check_span(title, xml)
        markup = Markup(
            merged=[area_of(area.decode()) for area in _MERGED.findall(xml)],
            totals=_totals(archive, part),
            has_hidden=b' hidden="1"' in xml or b' hidden="true"' in xml,
            is_calculated=is_calculated,
        )
        if _needs_scan(xml, displays):
            _scan_cells(xml, displays, markup)
        return markup

    return {
        sheet.attrib["name"]: functools.partial(scan, targets[link])
        for sheet in index.iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.attrib.items()
        if key.endswith("}id") and link in targets
    }


def links(archive: zipfile.ZipFile, part: str, kind: str) -> dict[str, str]:
    """Where in the archive the parts of this kind are that `part` refers to, by their ids."""
    folder, name = posixpath.split(part)
    if (path := f"{folder}/_rels/{name}.rels") not in archive.namelist():
        return {}
    return {
        link.attrib["Id"]: posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/")
        for link in ElementTree.fromstring(archive.read(path))
        if link.attrib["Type"].endswith(f"/{kind}")
    }


def _is_calculated(index: ElementTree.Element) -> bool | None:
    settings = next((node.attrib for node in index.iterfind("{*}calcPr")), {})
    is_manual = settings.get("calcMode") == "manual"
    if settings.get("fullCalcOnLoad") in ("1", "true") or (
        is_manual and settings.get("calcOnSave") in ("0", "false")
    ):
        return False
    return None if is_manual or settings.get("calcId", "0") in ("0", _CLAIMED_CALCULATION) else True


def _displays(archive: zipfile.ZipFile) -> dict[str, Display]:
    """Of the styles that show a unit, by their numbers."""
    displays = {}
    for part in links(archive, INDEX, "styles").values():
        styles = ElementTree.fromstring(archive.read(part))
        codes = BUILT_IN | {
            int(node.attrib["numFmtId"]): node.get("formatCode", "")
            for node in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            if display := display_of(codes.get(int(style.get("numFmtId", 0)), "")):
                displays[str(number)] = display
    return displays


def _totals(archive: zipfile.ZipFile, part: str) -> list[Area]:
    tables = [ElementTree.fromstring(archive.read(path)) for path in links(archive, part, "table").values()]
    areas = [area_of(table.attrib["ref"]) for table in tables if int(table.get("totalsRowCount", 0))]
    return [area._replace(top=area.bottom) for area in areas]


def _check_span(title: str, xml: bytes) -> None:
    last_row = _ROW_NUMBER.match(xml, max(xml.rfind(b"<row "), 0) + 1)
    if last_row:  # the quick proofs: few rows, or no column with three letters, or none with two
        height = int(last_row[1])
        if height * 16_384 <= MAX_CELLS:
            return
        letters = 3 if height * 702 <= MAX_CELLS else 2 if height * 26 <= MAX_CELLS else 0
        if letters and not re.search(rb' r="[A-Z]{%d}' % letters, xml):
            return
    height, widest = 0, b"A"
    for match in _FILLED_CELL.finditer(xml):
        column, row = match.groups()
        height = max(height, int(row))
        if len(column) > len(widest) or (len(column) == len(widest) and column > widest):
            widest = column
    check_cells(title, height, column_number(widest.decode()) + 1)


def _needs_scan(xml: bytes, displays: dict[str, Display]) -> bool:
    """Parsing each cell is slow, and most sheets have no error, no unit and no doubtful formula."""
    has_formulas = b"</f>" in xml or b":f>" in xml
    if b't="e"' in xml or b"t='e'" in xml or (has_formulas and _DOUBTFUL_FORMULA.search(xml)):
        return True
    return bool(displays and re.search(rf""" s=["']({"|".join(displays)})["']""".encode(), xml))


def _scan_cells(xml: bytes, displays: dict[str, Display], markup: Markup) -> None:
    row = -1
    for _, line in ElementTree.iterparse(io.BytesIO(xml)):
        if not line.tag.endswith("}row"):
            continue
        row, column, space = int(line.get("r", row + 2)) - 1, -1, line.tag.removesuffix("row")
        for cell in line:
            reference = cell.get("r")
            column = column_number(reference.rstrip("0123456789")) if reference else column + 1
            kind, value, formula = cell.get("t"), cell.findtext(space + "v"), cell.findtext(space + "f")
            if value and (display := displays.get(cell.get("s", ""))):
                markup.displays[row, column] = display
            if kind == "e":
                markup.replaced[row, column] = error_cell(value)
            elif formula is None or kind == "inlineStr":
                pass
            elif value == "0":
                markup.zeros[row, column] = formula
            elif value or (kind == "str" and value is not None):
                markup.has_results = True
            else:
                markup.replaced[row, column] = UNCALCULATED
        line.clear()
