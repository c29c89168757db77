"""A sheet from a CSV file, whatever its separator and its encoding."""

from __future__ import annotations

import csv
import io
import itertools
import json
import re
from collections.abc import Callable, Iterable

from tssqkp.formats.encodings import decode_as
from tssqkp.formats.tables.cells import Sheet, keyword_of
from tssqkp.formats.tables.headers import HEADER_WITHIN

SUFFIXES = (".csv", ".tsv")
_SEPARATORS = ",;\t|"
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
# What other code pages look like as Western text: a run of accents and signs, or a sign within a word.
_NOT_WESTERN = re.compile(r"[^\0-\x7f\xa0€£]{3}|[A-Za-z][¹³¿¾¥¯ˆ][A-Za-z]|[£¥¯][a-zà-ÿ]|\ufffd")
# How text is kept from being read as a formula or a number: '=A1 and ="007".
_GUARDED = re.compile(r"""'('*[-=+@\t\r].*)|="([^"]*)\"""", re.DOTALL)

_Guess = Callable[[], str | None]


def read_sheet(
    data: bytes, title: str = "", encoding: str | None = None, guess: _Guess = lambda: None
) -> Sheet:
    """`encoding` is what the user says. `guess` gives the code page of the files beside this one, if any."""
    text, code_page = _decode(data, encoding, guess, title)
    separator = _separator(text)
    sheet = Sheet(title, [], separator)
    if code_page and any(character.isalpha() for character in set(re.findall(r"[^\0-\x7f]", text))):
        sheet.notice(
            f"the file was read in the code page {code_page}. If names look wrong, save it as UTF-8, "
            "or give its code page as instance.encoding (encoding= in Python)."
        )
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        cause = f'a quote is not closed where its cell ends ({error}). Within quotes, write " as "".'
        raise sheet.error(cause, len(rows)) from None
    if "'" in text or "=" in text:
        rows = [[_unguarded(cell) if cell.startswith(("'", "=")) else cell for cell in row] for row in rows]
    sheet.rows = rows
    return sheet


def is_table(data: bytes, suffix: str) -> bool:
    """Whether a text is meant as a table: by the file's suffix, or by a header of plain words."""
    if suffix.lower() in SUFFIXES:
        return True
    text = data[:100_000].decode(json.detect_encoding(data), errors="replace")
    text = re.sub(r"(?m)^[#%].*", "", text.replace("\r", "\n"))
    return (
        not text.lstrip().startswith(("{", "[", "/"))
        and max(_keywords_in_a_row(text, separator) for separator in _SEPARATORS) > 1
    )


def _unguarded(cell: str) -> str:
    match = _GUARDED.fullmatch(cell)
    return (match[1] or match[2]) if match else cell


def _separator(text: str) -> str:
    """The one that sets the headers apart. Counting separators would be misled by decimal commas."""
    start = text[:1_000_000]
    return max(_SEPARATORS, key=lambda mark: (_keywords_in_a_row(start, mark), start.count(mark, 0, 1000)))


def _keywords_in_a_row(text: str, separator: str) -> int:
    if separator not in text:
        return 0
    most = 0
    for line in itertools.islice(io.StringIO(text), HEADER_WITHIN):
        if re.search("[a-z]{4}", line, re.IGNORECASE) and separator in line:
            words = (
                cell.strip('"\n ')
                for cell in line.split(separator)
                if len(cell) > 3 and not cell[0].isdigit()
            )
            most = max(most, len(set(map(keyword_of, words)) - {None}))
    return most


def _decode(data: bytes, stated: str | None, guess: _Guess, title: str) -> tuple[str, str | None]:
    """The text with Unix line ends, and its code page if that had to be guessed."""
    encoding, code_page = json.detect_encoding(data), None
    if stated:
        text = decode_as(data, stated, title or "the file")
    elif _is_in(data, encoding):
        text = data.decode(encoding)
    else:
        code_page = (guess() or guess_code_page([data]) or "cp1252") if encoding == "utf-8" else encoding
        text = data.decode(code_page, errors="replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.strip("\ufeff\x1a").rstrip("\n").removesuffix("```"), code_page


def guess_code_page(files: Iterable[bytes]) -> str | None:
    """One for all of the files that are no Unicode, so that a name reads the same in each."""
    legacy = (data for data in files if json.detect_encoding(data) == "utf-8" and not _is_in(data, "utf-8"))
    cells = (cell for data in legacy for cell in re.split(rb"[,;\t\r\n]", data[:1_000_000]))
    words = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    if not _NOT_WESTERN.search(words.decode("cp1252", errors="replace")):
        return "cp1252" if words else None
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _is_in(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
