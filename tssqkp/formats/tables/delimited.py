"""A sheet from the text of a CSV file, whatever its separator."""

import csv
import io
import itertools
import re

from tssqkp.formats.tables.cells import Sheet, keyword_of
from tssqkp.formats.tables.headers import HEADER_WITHIN

SUFFIXES = (".csv", ".tsv")
_SEPARATORS = ",;\t|"
# How text is kept from being read as a formula or a number: '=A1 and ="007".
_GUARDED = re.compile(r"""'('*[-=+@\t\r].*)|="([^"]*)\"""", re.DOTALL)


def read_sheet(text: str, title: str = "", detected: str | None = None) -> Sheet:
    """`detected` is the text's encoding, unless the user gave it."""
    text = text.rstrip("\n").removesuffix("```")
    separator = _separator(text)
    sheet = Sheet(title, [], separator)
    if detected not in (None, "utf-8") and re.search(r"[^\W\0-\x7f]", text):
        sheet.notice(
            f"the file was read in the code page {detected}. If names look wrong, save it as UTF-8, "
            "or give its code page as instance.encoding (encoding= in Python)."
        )
    try:
        sheet.rows.extend(
            csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        )
    except csv.Error as error:
        cause = f'a quote is not closed where its cell ends ({error}). Within quotes, write " as "".'
        raise sheet.error(cause, len(sheet.rows)) from None
    if "'" in text or "=" in text:
        sheet.rows = [list(map(_unguarded, row)) for row in sheet.rows]
    return sheet


def is_table(text: str, suffix: str) -> bool:
    """Whether a text is meant as a table: by the file's suffix, or by a header of plain words."""
    start = re.sub(r"(?m)^[#%].*", "", text[:100_000])
    is_json = start.lstrip().startswith(("{", "[", "/"))
    return suffix.lower() in SUFFIXES or (not is_json and _keywords_in_a_row(start, _separator(start)) > 1)


def _unguarded(cell: str) -> str:
    match = _GUARDED.fullmatch(cell)
    return (match[1] or match[2]) if match else cell


def _separator(text: str) -> str:
    """The one that sets the headers apart. Counting separators would be misled by decimal commas."""
    start = text[:1_000_000]
    return max(_SEPARATORS, key=lambda mark: (_keywords_in_a_row(start, mark), start.count(mark, 0, 1000)))


def _keywords_in_a_row(text: str, separator: str) -> int:
    most = 0
    for line in itertools.islice(io.StringIO(text), HEADER_WITHIN):
        if separator in line and re.search("[A-Za-z]{3}", line):
            words = (cell.strip('"\n ') for cell in line.split(separator) if not cell[:1].isdigit())
            most = max(most, len(set(map(keyword_of, words)) - {None}))
    return most
