"""Bytes as text."""

import json
import re

from tssqkp.errors import InputError
from tssqkp.problem.checks import shown

# UTF-8, and the code pages in which Windows saves a CSV file.
_CANDIDATES = "utf-8 cp1250 cp1251 cp1252 cp1253 cp1254 cp1255 cp1256 cp932 gb18030 cp949 big5hkscs"
# An accent or two, as in Café, tell chardet next to nothing, and then it may answer Greek.
_TOO_UNSURE = 0.06
_SEPARATORS = bytes.maketrans(b",;", b"  ")


def checked_encoding(name: object) -> str:
    """Python's name for it. A code page may be given by its number."""
    encoding = f"cp{name}" if str(name).isdigit() else str(name)
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {shown(name)}: give one such as utf-8, cp1252 or cp932") from None
    return encoding


def detected(data: bytes) -> str:
    """The encoding of text that has no byte-order mark. chardet does best on just the words that tell."""
    if data.isascii() or json.detect_encoding(data) != "utf-8":
        return "utf-8"
    import chardet

    words = (word for word in dict.fromkeys(data.translate(_SEPARATORS).split()) if not word.isascii())
    sample = b" %b " % b" ".join(words)
    found = chardet.detect(sample, include_encodings=_CANDIDATES.split())
    is_western = found["confidence"] < _TOO_UNSURE and re.search(b"[a-z]{2}", sample)
    return "cp1252" if is_western else found["encoding"] or "utf-8"


def decoded(data: bytes, encoding: str) -> str:
    """The text, with Unix line ends. A byte-order mark knows better than `encoding`."""
    if (marked := json.detect_encoding(data)) != "utf-8":
        encoding = marked
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"line {line} of the file is not in the encoding {encoding}: "
            "save it as UTF-8. For the instance itself, instance.encoding may name its encoding"
        ) from None
    # A second save may double a byte-order mark or a carriage return, and DOS tools mark the file's end.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a")
