"""Text in the encoding that the user names."""

from __future__ import annotations

import json

from tssqkp.errors import InputError
from tssqkp.problem.checks import shown


def checked_encoding(name: object) -> str:
    """Python's name for it. A code page may be given by its number."""
    encoding = f"cp{name}" if str(name).isdigit() else str(name)
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {shown(name)}: give one such as utf-8, cp1252 or cp932") from None
    return encoding


def decode_as(data: bytes, encoding: str, what: str) -> str:
    """A byte-order mark knows better than `encoding`."""
    marked = json.detect_encoding(data)
    encoding = marked if marked in ("utf-8-sig", "utf-16", "utf-32") else encoding
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(f"line {line} of {what} is not in the encoding {encoding}") from None
