"""Reading and writing instance files."""

from __future__ import annotations

import io
import json
import os
from pathlib import Path

from tssqkp.errors import InputError
from tssqkp.formats import json_format, knapsack, npz_format
from tssqkp.formats.encodings import checked_encoding, decode_as
from tssqkp.problem import checks
from tssqkp.problem.atomic import replacing, write_atomically
from tssqkp.problem.drawing import Draws
from tssqkp.problem.instance import Instance
from tssqkp.problem.sizes import MAX_TEXT_BYTES, format_bytes

_OTHER_FORMATS = {
    b"\x1f\x8b": "the file is compressed with gzip: unpack it first",
    b"\x93NUMPY": "the file is a single NumPy array: save all of the instance's arrays with numpy.savez",
}
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
# Byte-order marks that a second save has doubled, and the end-of-file mark of DOS tools.
_INVISIBLE = "\ufeff\x1a"


def read(
    path: str | os.PathLike[str],
    capacity: float | None = None,
    *,
    encoding: str | None = None,
    omega: int = 100,
    seed: int = 0,
) -> Instance:
    """Read tables, JSON, npz, a Billionnet–Soutif file or an edge list, recognised by content.

    Tables are a workbook, a folder of CSV files, or one CSV file.

    `capacity` replaces the file's own, and chooses one where the file has several. `encoding` is that of
    text files, which is otherwise guessed. `omega` and `seed` set the draws from a history or estimates.
    """
    encoding = None if encoding is None else checked_encoding(encoding)
    if capacity is not None:
        capacity = float(checks.weights("capacity", capacity, ()))
    source, draws = os.path.expanduser(path), Draws(omega, seed)
    try:
        if os.path.isdir(source):
            from tssqkp.formats.tables import sources

            return sources.read_folder(
                Path(source), _valid(Path(source).resolve().name), capacity, encoding, draws
            )
        with open(source, "rb") as file:
            return _read(file, Path(path), capacity, encoding, draws)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file (looked for {os.path.abspath(path)})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write JSON, npz or a workbook, as the suffix says. The file reads back to the same hash."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_atomically(path, json_format.dump(instance))
    elif suffix == ".npz":
        with replacing(path) as draft, draft.open("wb") as file:
            npz_format.save(instance, file)
    elif suffix == ".xlsx":
        from tssqkp.formats.tables import export

        write_atomically(path, export.dump(instance))
    else:
        raise InputError(f"{path}: an instance is written as .json or .npz, or as an .xlsx workbook")


def _read(
    file: io.BufferedReader, path: Path, capacity: float | None, encoding: str | None, draws: Draws
) -> Instance:
    start, stem = file.peek(8), _valid(path.stem)
    for signature, message in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(message)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06", _OLD_OFFICE)):
        from tssqkp.formats.tables import sources, workbook

        is_named_so = path.suffix.lower() in workbook.SUFFIXES
        if start.startswith(_OLD_OFFICE) or workbook.is_workbook(file, damaged=is_named_so):
            return sources.read_workbook(file, stem, capacity, draws)
        return _with_capacity(npz_format.load(file), capacity)
    data = _text_bytes(file)
    if encoding:
        data = decode_as(data, encoding, "the file").encode(errors="replace")
    try:
        return _parse(data, stem, capacity)
    except InputError:
        from tssqkp.formats.tables import delimited, sources

        # Last, since a comment in a knapsack file may read like a header.
        if not delimited.is_table(data, path.suffix):
            raise
    return sources.read_table(data, stem, capacity, draws)


def _parse(data: bytes, stem: str, capacity: float | None) -> Instance:
    text, bad_line = _decode(data)
    if not text.strip():
        raise InputError("the file is empty")
    if not text.lstrip().startswith(("{", "[", "//", "/*")):
        # Here only the name and the comments can hold letters, so their code page does not matter.
        return knapsack.parse(text, stem, capacity)
    if bad_line:
        raise InputError(
            f"line {bad_line} is in an unknown encoding: save the file as UTF-8, or give instance.encoding"
        )
    return _with_capacity(json_format.parse(text), capacity)


def _valid(name: str) -> str:
    return name.encode(errors="replace").decode()


def _with_capacity(instance: Instance, capacity: float | None) -> Instance:
    if capacity is not None and len(instance.limits) > 1:
        raise InputError("capacity does not say which of the limits it is for: change it in the file")
    if capacity is not None and capacity != instance.capacity:
        instance.notices += (
            f"The capacity {capacity:.15g} replaces the file's own ({instance.capacity:.15g}).",
        )
        instance.capacity = capacity
    return instance


def _text_bytes(file: io.BufferedReader) -> bytes:
    data = bytearray()
    while max(len(data), os.fstat(file.fileno()).st_size) <= MAX_TEXT_BYTES:  # a pipe does not know its size
        chunk = file.read(1 << 20)
        if not chunk:
            return bytes(data)
        data += chunk
    raise InputError(f"a text file may have at most {format_bytes(MAX_TEXT_BYTES)}: use .npz for more")


def _decode(data: bytes) -> tuple[str, int | None]:
    """The text with Unix line ends, and the first line that could not be decoded."""
    encoding = json.detect_encoding(data)  # UTF-8, 16 or 32, with a byte-order mark or without
    try:
        text, bad_line = data.decode(encoding), None
    except UnicodeDecodeError as error:
        text = data.decode(encoding, errors="replace")
        bad_line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
    return text.replace("\r\n", "\n").replace("\r", "\n").strip(_INVISIBLE), bad_line
