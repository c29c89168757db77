"""A user's file, before it is known what it holds."""

from __future__ import annotations

import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tssqkp.errors import InputError
from tssqkp.problem.sizes import MAX_TEXT_BYTES, format_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OLD_OFFICE, _ARCHIVE = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


@contextmanager
def naming(source: object) -> Iterator[None]:
    """An error from within names its source, such as a file or a key, and keeps its class."""
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"{source}: no such file (looked for {os.path.abspath(error.filename)})") from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror or error}") from None
    except InputError as error:
        error.args = (f"{source}: {error}",)
        raise


def contents(file: io.BufferedReader) -> bytes:
    """Of a text file. A pipe does not know its size."""
    data = bytearray()
    while max(len(data), os.fstat(file.fileno()).st_size) <= MAX_TEXT_BYTES:
        if not (chunk := file.read(1 << 20)):
            return bytes(data)
        data += chunk
    raise InputError(f"a text file may have at most {format_bytes(MAX_TEXT_BYTES)}: use .npz for more")


def is_workbook(file: io.BufferedReader, path: Path) -> bool:
    """By its content, or by its suffix if it is too damaged to tell."""
    if not file.peek(4).startswith(_ARCHIVE):
        return file.peek(4).startswith(_OLD_OFFICE)
    try:
        return any(name.endswith(".xml") for name in zipfile.ZipFile(file).namelist()) or _is_named_so(path)
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return _is_named_so(path)
    finally:
        file.seek(0)


def _is_named_so(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOK_SUFFIXES
