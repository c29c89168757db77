"""Reading and writing instance files."""

from __future__ import annotations

import io
import json
import os
from pathlib import Path

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.atomic import replacing, write_atomically
from tssqkp.problem.formats import json_format, knapsack, npz_format
from tssqkp.problem.instance import Instance
from tssqkp.problem.limits import MAX_TEXT_BYTES, format_bytes

_OTHER_FORMATS = {
    b"\x1f\x8b": "the file is compressed with gzip: unpack it first",
    b"\x93NUMPY": "the file is a single NumPy array: save all of the instance's arrays with numpy.savez",
    b"\xd0\xcf\x11\xe0": "the file is an Office document: save the instance as JSON",
}
# Byte-order marks that a second save has doubled, and the end-of-file mark of DOS tools.
_INVISIBLE = "\ufeff\x1a"


def read(path: str | os.PathLike[str], capacity: float | None = None) -> Instance:
    """Read JSON, npz, a Billionnet–Soutif file or an edge list, recognised by content.

    `capacity` replaces the file's own, and chooses one where the file has several.
    """
    if capacity is not None:
        capacity = float(checks.weights("capacity", capacity, ()))
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return _read(file, Path(path).stem.encode(errors="replace").decode(), capacity)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file (looked for {os.path.abspath(path)})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write JSON or npz, as the suffix says. Reading the file gives an instance with the same hash."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_atomically(path, json_format.dump(instance))
    elif suffix == ".npz":
        with replacing(path) as draft, draft.open("wb") as file:
            npz_format.save(instance, file)
    else:
        raise InputError(f"{path}: an instance is written as .json or .npz")


def _read(file: io.BufferedReader, stem: str, capacity: float | None) -> Instance:
    start = file.peek(8)
    for signature, message in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(message)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        instance = npz_format.load(file)
    else:
        text, bad_line = _decode(_text_bytes(file))
        if not text.strip():
            raise InputError("the file is empty")
        if not text.lstrip().startswith(("{", "[", "//", "/*")):
            # Here only the name and the comments can hold letters, so their code page does not matter.
            return knapsack.parse(text, stem, capacity)
        if bad_line:
            raise InputError(f"line {bad_line} is in an unknown encoding: save the file as UTF-8")
        instance = json_format.parse(text)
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
