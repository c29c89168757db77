"""The markup of an .xlsx workbook."""

import io
import re
from xml.etree import ElementTree

from xlsxwriter.utility import xl_cell_to_rowcol

from tssqkp.formats.tables.cells import MAX_CELLS, UNCALCULATED, check_cells
from tssqkp.formats.tables.markup import Markup, Package
from tssqkp.formats.tables.markup.number_formats import BUILT_IN, Display, display_of

_FILLED_CELL = re.compile(rb""" r=["']([A-Z]+)([0-9]+)["'][^>]*(?<!/)><(?!/)""")
_ROW_NUMBER = re.compile(rb"""row [^>]*?\br=["']([0-9]+)""")
# A formula that is not followed by a value other than 0.
_DOUBTFUL_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*(?:/>|(?<!/)>[^<]*<[^>]*>)(?!\s*<(?:\w+:)?v>(?!0?<))")
# The settings of a workbook whose formulas were not calculated before it was saved.
_NOT_CALCULATED = re.compile(
    rb"""fullCalcOnLoad=.(1|true)|calcPr(?=[^>]*calcMode=.manual)[^>]*calcOnSave=.(0|false)"""
)


def scan(package: Package, index: str, name: str) -> Markup:
    sheet = next(node for node in package.tree(index).iterfind("{*}sheets/*") if node.get("name") == name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    part = package.links(index, "worksheet")[link]
    xml, displays = package.read(part), _displays(package, index)
    _check_span(f"sheet {name!r}", xml)
    markup = Markup(has_hidden=b' hidden="1"' in xml or b' hidden="true"' in xml)
    for table in map(package.tree, package.links(part, "table").values()):
        if int(table.get("totalsRowCount", 0)):
            first, last = map(xl_cell_to_rowcol, table.attrib["ref"].split(":"))
            markup.totals.append((*first, *last))
    # Parsing each cell is slow, and most sheets have no unit and no doubtful formula.
    has_units = displays and re.search(rf""" s=["']({"|".join(displays)})["']""".encode(), xml)
    if has_units or ((b"</f>" in xml or b":f>" in xml) and _DOUBTFUL_FORMULA.search(xml)):
        # A program that cannot calculate saves no value, or else 0 and a request to calculate.
        unsaved = (None, "", "0") if _NOT_CALCULATED.search(package.read(index)) else (None, "")
        _scan_cells(xml, displays, unsaved, markup)
    return markup


def _displays(package: Package, index: str) -> dict[str, Display]:
    """Of the styles that show a unit, by their numbers."""
    displays = {}
    for styles in map(package.tree, package.links(index, "styles").values()):
        codes = BUILT_IN | {
            int(node.attrib["numFmtId"]): node.get("formatCode", "")
            for node in styles.iterfind("{*}numFmts/*")
        }
        for number, style in enumerate(styles.iterfind("{*}cellXfs/*")):
            if display := display_of(codes.get(int(style.get("numFmtId", 0)), "")):
                displays[str(number)] = display
    return displays


def _check_span(title: str, xml: bytes) -> None:
    if last_row := _ROW_NUMBER.match(xml, max(xml.rfind(b"<row "), 0) + 1):
        # The quick proof: no column has so many letters that the sheet could be too large.
        letters = 1 + sum(int(last_row[1]) * width <= MAX_CELLS for width in (26, 702, 16_384))
        if letters > 3 or not re.search(rb' r="[A-Z]{%d}' % letters, xml):
            return
    height, widest = 0, (1, b"A")
    for column, row in map(re.Match.groups, _FILLED_CELL.finditer(xml)):
        height, widest = max(height, int(row)), max(widest, (len(column), column))
    check_cells(title, height, xl_cell_to_rowcol(f"{widest[1].decode()}1")[1] + 1)


def _scan_cells(xml: bytes, displays: dict[str, Display], unsaved: tuple, markup: Markup) -> None:
    row = -1
    for _, line in ElementTree.iterparse(io.BytesIO(xml)):
        if not line.tag.endswith("}row"):
            continue
        row, column, space = int(line.get("r", row + 2)) - 1, -1, line.tag.removesuffix("row")
        for cell in line:
            column = xl_cell_to_rowcol(reference)[1] if (reference := cell.get("r")) else column + 1
            if (style := cell.get("s")) in displays:
                markup.displays[row, column] = displays[style]
            value = cell.findtext(space + "v")
            is_text = cell.get("t") == "inlineStr" or (cell.get("t") == "str" and value == "")
            if value in unsaved and not is_text and cell.find(space + "f") is not None:
                markup.errors[row, column] = UNCALCULATED
        line.clear()
