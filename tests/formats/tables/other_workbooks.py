"""Writers of each format of workbook, for one table whose cells may have a format, an error or be merged."""

import datetime
import struct
import zipfile
from typing import NamedTuple

import pytest
import xlsxwriter

ERROR = object()


class Shown(NamedTuple):
    number: float
    unit: str
    """`%` is the format of percentages."""

    @property
    def code(self):
        return "0%" if self.unit == "%" else f'0.0" {self.unit}"'


def _cells(rows):
    return [(r, c, cell) for r, row in enumerate(rows) for c, cell in enumerate(row) if cell is not None]


def xlsx(path, rows, merged=()):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("items")
        for area in merged:
            sheet.merge_range(*area, "")
        for row, column, cell in _cells(rows):
            if cell is ERROR:
                sheet.write_formula(row, column, "=NA()", None, "#N/A")
            elif isinstance(cell, Shown):
                sheet.write(row, column, cell.number, book.add_format({"num_format": cell.code}))
            else:
                sheet.write(row, column, cell)


def xls(path, rows, merged=()):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("items", cell_overwrite_ok=True)
    for top, left, bottom, right in merged:
        sheet.merge(top, bottom, left, right)
    for row, column, cell in _cells(rows):
        if cell is ERROR:
            sheet.row(row).set_cell_error(column, 0x2A)
        elif isinstance(cell, Shown):
            sheet.write(row, column, cell.number, xlwt.easyxf(num_format_str=cell.code))
        else:
            sheet.write(row, column, cell)
    book.save(path)


def ods(path, rows, merged=()):
    spans = {(top, left): (bottom - top + 1, right - left + 1) for top, left, bottom, right in merged}
    styles, body = "", ""
    for r, row in enumerate(rows):
        body += "<table:table-row>"
        for c, cell in enumerate(row):
            body += (
                '<table:table-cell table:number-rows-spanned="{}" table:number-columns-spanned="{}"'.format(
                    *spans.get((r, c), (1, 1))
                )
            )
            if isinstance(cell, Shown):
                kind = "number:percentage-style" if cell.unit == "%" else "number:number-style"
                styles += (
                    f'<{kind} style:name="P{r}-{c}"><number:number/><number:text>{cell.unit}</number:text>'
                    f'</{kind}><number:number-style style:name="N{r}-{c}"><style:map '
                    f'style:apply-style-name="P{r}-{c}"/></number:number-style>'
                    f'<style:style style:name="c{r}-{c}" style:family="table-cell" '
                    f'style:data-style-name="N{r}-{c}"/>'
                )
                body, cell = body + f' table:style-name="c{r}-{c}"', cell.number
            if cell is ERROR:
                body, cell = body + ' table:formula="of:=NA()"', "#N/A"
            if isinstance(cell, datetime.timedelta):
                hours = cell // datetime.timedelta(hours=1)
                body += f' office:value-type="time" office:time-value="PT{hours:02}H00M00S"/>'
            elif isinstance(cell, str):
                body += f' office:value-type="string"><text:p>{cell}</text:p></table:table-cell>'
            else:
                body += "/>" if cell is None else f' office:value-type="float" office:value="{cell}"/>'
        body += "</table:table-row>"
    spaces = {"number": "datastyle"} | {name: name for name in ("office", "table", "text", "style")}
    names = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in spaces.items())
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {names}><office:automatic-styles>{styles}</office:automatic-styles>"
            f'<office:body><office:spreadsheet><table:table table:name="items">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def _record(kind, body=b""):
    def varint(value):
        return bytes([value]) if value < 128 else bytes([value & 127 | 128, value >> 7])

    return varint(kind) + varint(len(body)) + body


def _text(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(path, rows, merged=()):
    codes = list(dict.fromkeys(cell.code for *_, cell in _cells(rows) if isinstance(cell, Shown)))
    sheet = (
        _record(129) + _record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)) + _record(145)
    )
    for row, column, cell in _cells(rows):
        sheet += _record(0, struct.pack("<I13x", row))
        start = struct.pack("<II", column, 1 + codes.index(cell.code) if isinstance(cell, Shown) else 0)
        if cell is ERROR or isinstance(cell, str):
            sheet += _record(3, start + b"\x2a") if cell is ERROR else _record(6, start + _text(cell))
        else:
            sheet += _record(5, start + struct.pack("<d", getattr(cell, "number", cell)))
    sheet += _record(146)
    sheet += b"".join(_record(176, struct.pack("<4I", a[0], a[2], a[1], a[3])) for a in merged) + _record(130)
    styles = _record(615, struct.pack("<I", len(codes)))
    styles += b"".join(_record(44, struct.pack("<H", 164 + k) + _text(code)) for k, code in enumerate(codes))
    styles += _record(617, struct.pack("<I", len(codes) + 1))
    styles += b"".join(_record(47, struct.pack("<2xH12x", k)) for k in (0, *range(164, 164 + len(codes))))
    space = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "xl/workbook.bin",
            _record(156, bytes(8) + _text("rId1") + _text("items")) + _record(144) + _record(132),
        )
        archive.writestr(
            "_rels/.rels",
            f'<Relationships><Relationship Id="rId1" Type="{space}/officeDocument" Target="xl/workbook.bin"/>'
            "</Relationships>",
        )
        archive.writestr(
            "xl/_rels/workbook.bin.rels",
            f'<Relationships><Relationship Id="rId1" Type="{space}/worksheet" Target="worksheets/1.bin"/>'
            f'<Relationship Id="rId2" Type="{space}/styles" Target="styles.bin"/></Relationships>',
        )
        archive.writestr("xl/worksheets/1.bin", sheet)
        archive.writestr("xl/styles.bin", styles)
