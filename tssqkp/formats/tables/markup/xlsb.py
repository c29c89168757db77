"""The markup of an .xlsb workbook, whose parts are the records of Microsoft's [MS-XLSB]."""

from __future__ import annotations

import functools
import struct
import zipfile
from collections.abc import Iterator

from tssqkp.formats.tables.cells import Area, check_cells
from tssqkp.formats.tables.markup import Markup, Scans, error_cell
from tssqkp.formats.tables.markup.number_formats import BUILT_IN, Display, display_of
from tssqkp.formats.tables.markup.xlsx import links

INDEX = "xl/workbook.bin"

_ROW, _FILLED_CELLS, _ERRORS, _COLUMNS, _MERGED = 0, range(2, 12), (3, 11), 60, 176
_SHEET, _FORMAT, _STYLE, _CELL_STYLES, _TABLE = 156, 44, 47, 617, 343


def scans(archive: zipfile.ZipFile) -> Scans:
    targets, displays = links(archive, INDEX, "worksheet"), _displays(archive)
    found: Scans = {}
    for kind, body in _records(archive.read(INDEX)):
        if kind == _SHEET:
            link, end = _text(body, 8)
            if link in targets:
                found[_text(body, end)[0]] = functools.partial(_scan, archive, targets[link], displays)
    return found


def _scan(archive: zipfile.ZipFile, part: str, displays: dict[int, Display], title: str) -> Markup:
    markup, row, height, width = Markup(), 0, 0, 0
    for kind, body in _records(archive.read(part)):
        if kind in _FILLED_CELLS:
            column, style = struct.unpack_from("<II", body)
            height, width = max(height, row + 1), max(width, column + 1)
            if kind in _ERRORS:
                markup.replaced[row, column] = error_cell()
            elif display := displays.get(style & 0xFFFFFF):
                markup.displays[row, column] = display
        elif kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
            markup.has_hidden |= bool(body[11] & 0x10)
        elif kind == _COLUMNS:
            markup.has_hidden |= bool(body[16] & 1)
        elif kind == _MERGED:
            markup.merged.append(_area(body))
    check_cells(title, height, width)
    for path in links(archive, part, "table").values():
        for kind, body in _records(archive.read(path)):
            if kind == _TABLE and struct.unpack_from("<I", body, 28)[0]:
                markup.totals.append(_area(body)._replace(top=_area(body).bottom))
    return markup


def _displays(archive: zipfile.ZipFile) -> dict[int, Display]:
    codes, styles = dict(BUILT_IN), list[int]()
    for part in links(archive, INDEX, "styles").values():
        for kind, body in _records(archive.read(part)):
            if kind == _FORMAT:
                codes[struct.unpack_from("<H", body)[0]] = _text(body, 2)[0]
            elif kind == _CELL_STYLES:  # those so far were the named styles
                styles.clear()
            elif kind == _STYLE:
                styles.append(struct.unpack_from("<H", body, 2)[0])
    return {style: shown for style, code in enumerate(styles) if (shown := display_of(codes.get(code, "")))}


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, at = _varint(data, at)
        size, at = _varint(data, at)
        yield kind, data[at : at + size]
        at += size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(data[at : at + 4]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise ValueError("a record is cut short")


def _text(body: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * struct.unpack_from("<I", body, at)[0]
    return body[at + 4 : end].decode("utf-16-le", errors="replace"), end


def _area(body: bytes) -> Area:
    top, bottom, left, right = struct.unpack_from("<4I", body)
    return Area(top, left, bottom, right)
