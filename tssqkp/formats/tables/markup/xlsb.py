"""The number formats of an .xlsb workbook, whose parts are the records of Microsoft's [MS-XLSB]."""

import re
import struct
from collections.abc import Iterator

from tssqkp.formats.tables.cells import check_cells
from tssqkp.formats.tables.markup import Markup, Package
from tssqkp.formats.tables.markup.number_formats import BUILT_IN, display_of

_ROW, _FILLED_CELLS, _FORMAT, _STYLE, _SHEET, _CELL_STYLES = 0, range(2, 12), 44, 47, 156, 617
# A record starts with its kind and its size, in seven bits to a byte.
_START = re.compile(rb"([\x80-\xff]?[\0-\x7f])([\x80-\xff]{0,3}[\0-\x7f])")


def scan(package: Package, index: str, name: str) -> Markup:
    # A sheet's record has two texts, each after its length: the id of its link, and its name.
    sheets = (body[12:].decode("utf-16-le") for kind, body in _records(package.read(index)) if kind == _SHEET)
    link = next(text[: -len(name) - 2] for text in sheets if text.endswith(f"\0{name}"))
    codes, styles = dict(BUILT_IN), list[int]()
    for part in package.links(index, "styles").values():
        for kind, body in _records(package.read(part)):
            if kind == _FORMAT:
                codes[struct.unpack_from("<H", body)[0]] = body[6:].decode("utf-16-le")
            elif kind == _CELL_STYLES:  # those so far were the named styles
                styles.clear()
            elif kind == _STYLE:
                styles += struct.unpack_from("<H", body, 2)
    displays = {style: display_of(codes.get(code, "")) for style, code in enumerate(styles)}
    markup, row, width = Markup(), 0, 0
    for kind, body in _records(package.read(package.links(index, "worksheet")[link])):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in _FILLED_CELLS:
            column, style = struct.unpack_from("<IH", body)
            width = max(width, column + 1)
            check_cells(f"sheet {name!r}", row + 1, width)
            if display := displays.get(style):
                markup.displays[row, column] = display
    return markup


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    end = 0
    while start := _START.match(data, end):
        kind, size = (sum(byte % 128 << 7 * at for at, byte in enumerate(each)) for each in start.groups())
        end = start.end() + size
        yield kind, data[start.end() : end]
