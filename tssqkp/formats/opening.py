"""A user's file, before it is known what it holds."""

import io
import os
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tssqkp.errors import InputError
from tssqkp.problem.sizes import MAX_TEXT_BYTES, format_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OLD_OFFICE, _ARCHIVE = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
# What the readers of archives, of XML and of NumPy's headers raise on damaged input.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error, tokenize.TokenError, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, OverflowError, SyntaxError, LookupError, StopIteration, SystemError),
)


@contextmanager
def as_damage(message: str, *others: type[Exception]) -> Iterator[None]:
    """A reader's failure becomes this message, with the cause at `{}`."""
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of what it then rejects
            yield
    except InputError:
        raise
    except BaseException as error:
        # A panic in Rust arrives as a class that cannot be imported, and is no Exception.
        if isinstance(error, _DAMAGE + others) or type(error).__name__ == "PanicException":
            raise InputError(message.replace("{}", str(error)[:200])) from None
        raise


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
    start, names = file.peek(4), []
    if not start.startswith(_ARCHIVE):
        return start.startswith(_OLD_OFFICE)
    with suppress(*_DAMAGE):
        names = zipfile.ZipFile(file).namelist()
    file.seek(0)
    return path.suffix.lower() in WORKBOOK_SUFFIXES or any(name.endswith(".xml") for name in names)
