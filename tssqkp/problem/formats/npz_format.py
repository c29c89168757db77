"""Instances as NumPy archives. Every header is checked before any array is unpacked."""

from __future__ import annotations

import math
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.formats import FORMAT_VERSION, check_version
from tssqkp.problem.instance import Instance
from tssqkp.problem.limits import check_size, format_bytes

_REQUIRED = ("capacity", "w", "Q", "a", "T", "R")
_OPTIONAL = ("probabilities", "name", "items", "format_version")
_TEXT = ("name", "items")
_SCALARS = ("capacity", "name", "format_version")
_MAX_NAME_BYTES = 10**7
# What zipfile and NumPy's header parser raise on damaged input.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError),
    SystemError,  # from Python 3.13's tokenizer, on a NUL
)


def load(file: BinaryIO) -> Instance:
    """The instance in an open archive."""
    with _naming_damage("the npz archive"), zipfile.ZipFile(file) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        if len(members) < len(archive.infolist()):
            raise InputError("the archive holds two arrays of the same name")
        if "format_version" in members:
            _shape(archive, "format_version", members["format_version"])
            check_version(_array(archive, "format_version", members["format_version"]))
        checks.keys("the npz archive", members, _REQUIRED, _OPTIONAL)
        members.pop("format_version", None)
        _check_shapes({key: _shape(archive, key, member) for key, member in members.items()})
        arrays = {key: _array(archive, key, member) for key, member in members.items()}
    return Instance(**arrays)


def save(instance: Instance, file: BinaryIO) -> None:
    """Write an archive that `load` reads back exactly."""
    arrays = {key: getattr(instance, key) for key in (*_REQUIRED, "probabilities", *_TEXT)}
    present = {key: value for key, value in arrays.items() if value is not None}
    np.savez_compressed(file, format_version=FORMAT_VERSION, **present)


@contextmanager
def _naming_damage(what: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # the header parser warns of what it then rejects
            yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{what} is damaged or cut short ({str(error)[:200]})") from None


def _shape(archive: zipfile.ZipFile, key: str, member: zipfile.ZipInfo) -> tuple[int, ...]:
    """The shape in an array's header, once its type and size are known to be sound."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack unbounded
        raise InputError(f"{key} is compressed in a way that NumPy does not write")
    with _naming_damage(key), archive.open(member) as stream:
        if npy.read_magic(stream) != (1, 0):
            raise InputError(f"{key} is not a plain array: save it with numpy.savez")
        shape, _, dtype = npy.read_array_header_1_0(stream)
        stored = member.file_size - stream.tell()
    if dtype.hasobject:
        raise InputError(f"{key} holds Python objects, which are never unpickled. Save a plain array.")
    if dtype.kind not in ("U" if key in _TEXT else "biuf"):
        raise InputError(f"{key} must hold {'text' if key in _TEXT else 'numbers'}, not {dtype}")
    if key in _SCALARS and math.prod(shape) != 1:
        raise InputError(f"{key} must be a single value, but has shape {shape}")
    claimed = math.prod(shape) * dtype.itemsize
    if claimed != stored or min(shape, default=0) < 0:
        raise InputError(f"{key} claims shape {shape}, but holds {format_bytes(stored)}")
    if key in _TEXT and claimed > _MAX_NAME_BYTES:
        raise InputError(f"{key} would unpack to {format_bytes(claimed)}, far too much for names")
    return shape


def _check_shapes(shapes: dict[str, tuple[int, ...]]) -> None:
    if len(shapes["w"]) != 1 or len(shapes["a"]) != 2:
        raise InputError(f"w and a must have shapes (n,) and (omega, n), not {shapes['w']} and {shapes['a']}")
    n, omega = shapes["w"][0], shapes["a"][0]
    check_size(n, omega)
    stack = (omega, n, n)
    expected = {
        "Q": (n, n),
        "a": (omega, n),
        "T": stack,
        "R": stack,
        "probabilities": (omega,),
        "items": (n,),
    }
    for key, shape in expected.items():
        if shapes.get(key, shape) != shape:
            raise InputError(f"{key} has shape {shapes[key]}, but must have shape {shape}")


def _array(archive: zipfile.ZipFile, key: str, member: zipfile.ZipInfo) -> Any:
    with _naming_damage(key), archive.open(member) as stream:
        array = npy.read_array(stream, allow_pickle=False)
        return array.item() if key in _SCALARS else array
