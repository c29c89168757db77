"""Sheets from an .xlsx workbook.

Calamine reads the values. It gives an empty cell for an error or a formula with no value, and allocates the
whole rectangle that a sheet spans, so the sheet's XML is searched for those first.
"""

from __future__ import annotations

import functools
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any
from xml.etree import ElementTree

from tssqkp.errors import InputError
from tssqkp.formats.tables.cells import MAX_CELLS, UNCALCULATED, Sheet, Unreadable, check_cells
from tssqkp.problem.sizes import format_bytes

MAX_UNPACKED_BYTES = 500 * 10**6

_INDEX = "xl/workbook.xml"
_OTHER_SPREADSHEETS = {"xl/workbook.bin": "an .xlsb workbook", "content.xml": "an OpenDocument file"}
_FILLED_CELL = re.compile(rb""" r=["']([A-Z]+)([0-9]+)["'][^>]*(?<!/)><(?!/)""")
_ROW_NUMBER = re.compile(rb"""row [^>]*?\br=["']([0-9]+)""")
# A formula that is not followed by a value other than 0.
_DOUBTFUL_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*(?:/>|(?<!/)>[^<]*<[^>]*>)(?!\s*<(?:\w+:)?v>(?!0?<))")


def is_workbook(file: IO[bytes], *, damaged: bool) -> bool:
    """Whether a zip archive is a spreadsheet, or `damaged` if it is too broken to tell. Rewinds the file."""
    if not file.seekable():
        return False
    try:
        with zipfile.ZipFile(file) as archive:
            return not {_INDEX, *_OTHER_SPREADSHEETS}.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return damaged
    finally:
        file.seek(0)


def check_unpacked_size(archive: zipfile.ZipFile) -> None:
    size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"the workbook is {format_bytes(size)} when unpacked, and the limit is "
            f"{format_bytes(MAX_UNPACKED_BYTES)}: use .npz for more"
        )


def open_sheets(file: IO[bytes]) -> dict[str, Callable[[], Sheet]]:
    """For each sheet's name, a function that reads it."""
    from python_calamine import CalamineWorkbook

    with _as_damage():
        archive = zipfile.ZipFile(file)
        for entry, kind in _OTHER_SPREADSHEETS.items():
            if entry in archive.namelist() and _INDEX not in archive.namelist():
                raise InputError(f"the file is {kind}: save it as .xlsx")
        check_unpacked_size(archive)
        index = ElementTree.fromstring(archive.read(_INDEX))
        parts = _parts(archive, index)
        for entry in set(archive.namelist()) - set(parts.values()):
            if entry.endswith((".xml", ".rels")):
                archive.read(entry)  # fails if it is larger than it claims, which calamine would not
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
    # Programs that cannot calculate write 0 for each formula, and ask for a calculation on opening.
    zero_is_stale = any(node.get("fullCalcOnLoad") in ("1", "true") for node in index.iterfind("{*}calcPr"))

    def read(name: str) -> Sheet:
        title = f"sheet {name!r}"
        with _as_damage():
            xml = archive.read(parts[name])
            _check_span(title, xml)
            cells = book.get_sheet_by_name(name)
            rows: list[list[Any]] = cells.to_python(skip_empty_area=False) if cells.start else []
            for row, column, cell in _unreadable(xml, zero_is_stale):
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = cell
        sheet = Sheet(title, rows)
        if b' hidden="1"' in xml or b' hidden="true"' in xml:
            sheet.notice("hidden rows and columns were read like the others.")
        return sheet

    return {name: functools.cache(functools.partial(read, name)) for name in parts}


@contextmanager
def _as_damage() -> Iterator[None]:
    from python_calamine import CalamineError

    damage = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, CalamineError, EOFError, RuntimeError)
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A panic in Rust arrives as a class that cannot be imported, and is no Exception.
        if isinstance(error, (*damage, LookupError, ValueError)) or type(error).__name__ == "PanicException":
            raise InputError(f"the workbook is damaged ({error}): open it and save it again") from None
        raise


def _parts(archive: zipfile.ZipFile, index: ElementTree.Element) -> dict[str, str]:
    """Where in the archive each worksheet is. Charts have sheets too."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])).lstrip("/")
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    return {
        sheet.attrib["name"]: targets[link]
        for sheet in index.iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.attrib.items()
        if key.endswith("}id") and link in targets
    }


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
    check_cells(title, height, _column_number(widest.decode()) + 1)


def _unreadable(xml: bytes, zero_is_stale: bool) -> Iterator[tuple[int, int, Unreadable]]:
    has_formulas = b"</f>" in xml or b":f>" in xml
    if not (b't="e"' in xml or b"t='e'" in xml or (has_formulas and _DOUBTFUL_FORMULA.search(xml))):
        return
    row = -1
    for _, line in ElementTree.iterparse(io.BytesIO(xml)):
        if not line.tag.endswith("}row"):
            continue
        row, column = int(line.get("r", row + 2)) - 1, -1
        for cell in line:
            reference = cell.get("r")
            column = _column_number(reference.rstrip("0123456789")) if reference else column + 1
            kind, value = cell.get("t"), cell.findtext("{*}v")
            if kind == "e":
                yield row, column, Unreadable(f"the cell holds the error {value}")
            elif cell.find("{*}f") is not None and kind != "inlineStr":
                is_empty_text = kind == "str" and value is not None
                if (not value and not is_empty_text) or (value == "0" and zero_is_stale):
                    yield row, column, UNCALCULATED
        line.clear()


def _column_number(letters: str) -> int:
    return functools.reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, letters, 0) - 1
