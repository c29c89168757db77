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
from tssqkp.formats import check_version, is_written_sparse, npz_extensions, version_needed
from tssqkp.problem import checks, forms
from tssqkp.problem.instance import Instance, formulation_of
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.sizes import (
    MAX_ARRAY_BYTES,
    MAX_SPARSE_BYTES,
    check_size,
    check_sparse_size,
    format_bytes,
)

_REQUIRED = ("capacity", "w", "a")
_PARTS = ("diagonal", "pairs", "values")
_NAMES = ("name", "items", "scenarios")
_TEXT = (*_NAMES, *npz_extensions.TEXT)
_OPTIONAL = (
    *"QTR",
    "probabilities",
    *_NAMES,
    "format_version",
    *(f"{m}_{part}" for m in "QTR" for part in _PARTS),
    *npz_extensions.KEYS,
)
_SCALARS = ("name", "pairs_count", "format_version")
_MAX_NAME_BYTES, _BYTES_PER_NAME = 10**7, 1_000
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
        shapes = {key: _shape(archive, key, member) for key, member in members.items()}
        _check_shapes(npz_extensions.of_one_limit(shapes))
        if (needed := 8 * sum(map(math.prod, shapes.values()))) > MAX_SPARSE_BYTES:
            most = format_bytes(MAX_SPARSE_BYTES)
            raise InputError(f"the arrays would need {format_bytes(needed)}, and the limit is {most}")
        arrays = {key: _array(archive, key, member) for key, member in members.items()}
    notices: list[str] = []
    omega, n = arrays["a"].shape[-2:]
    if "limits" not in arrays:
        arrays["capacity"] = arrays["capacity"].reshape(-1)[0]
    for key in "QTR":
        if f"{key}_diagonal" in arrays:
            arrays[key] = _listed(key, arrays)
        elif omega == n and key != "Q" and key in arrays and arrays[key].ndim == 2:
            reader = forms.Reader(n, omega)  # here a square is always one matrix
            arrays[key] = reader.shared(key, arrays[key])
            notices += reader.notices
    instance = Instance(**npz_extensions.arguments(arrays))
    instance.notices += tuple(notices)
    return instance


def save(instance: Instance, file: BinaryIO) -> None:
    """Write an archive that `load` reads back exactly."""
    arrays = {key: getattr(instance, key) for key in (*_REQUIRED, "probabilities", *_NAMES)}
    model, sparse = formulation_of(instance), is_written_sparse(instance)
    if model.extensions:
        arrays |= npz_extensions.arrays_of(model)
    for key, matrices in zip("QTR", (model.Q, model.T, model.R), strict=True):
        if sparse:
            rows = 0 if len(matrices.diagonal) == 1 else slice(None)
            parts = matrices.diagonal[rows], matrices.pairs, matrices.values[rows]
            arrays |= {f"{key}_{part}": array for part, array in zip(_PARTS, parts, strict=True)}
        else:
            arrays[key] = getattr(instance, key)
    present = {key: value for key, value in arrays.items() if value is not None}
    np.savez_compressed(file, format_version=version_needed(instance), **present)


def _listed(key: str, arrays: dict[str, Any]) -> Matrices:
    """Takes the sparse form of one matrix out of `arrays`."""

    def checked(part: str) -> Any:
        array = arrays.pop(f"{key}_{part}")
        return checks.numbers(f"{key}_{part}", array, array.shape, signed=key == "Q")

    diagonal = np.atleast_2d(checked("diagonal"))
    if f"{key}_pairs" not in arrays:
        return Matrices.of_diagonal(diagonal)
    return forms.listed(f"{key}_pairs", diagonal, checked("pairs"), np.atleast_2d(checked("values")))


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
    room = min(max(_MAX_NAME_BYTES, _BYTES_PER_NAME * math.prod(shape)), MAX_ARRAY_BYTES)
    if key in _TEXT and claimed > room:
        raise InputError(f"{key} would unpack to {format_bytes(claimed)}, far too much for names")
    return shape


def _check_shapes(shapes: dict[str, tuple[int, ...]]) -> None:
    if math.prod(shapes["capacity"]) != 1:
        raise InputError(f"capacity must be a single value, but has shape {shapes['capacity']}")
    if len(shapes["w"]) != 1 or len(shapes["a"]) != 2:
        raise InputError(f"w and a must have shapes (n,) and (omega, n), not {shapes['w']} and {shapes['a']}")
    n, omega = shapes["w"][0], shapes["a"][0]
    check_sparse_size(n, omega)
    if "Q" not in shapes and "Q_diagonal" not in shapes:
        raise InputError("the key 'Q' is missing from the npz archive")
    square = [(n, n), (n,)]
    allowed: dict[str, list[tuple[int, ...]]] = {
        "a": [(omega, n)],
        "Q": [*square],
        "T": [(omega, n, n), *square],
        "R": [(omega, n, n), *square],
        "probabilities": [(omega,)],
        "items": [(n,)],
        "scenarios": [(omega,)],
        **npz_extensions.allowed_shapes(shapes, n, omega),
    }
    for key in "QTR":
        allowed |= _sparse_shapes(key, shapes, n, omega)
    for key, options in allowed.items():
        if shapes.get(key, options[0]) not in options:
            raise InputError(f"{key} has shape {shapes[key]}, but must have shape {options[0]}")
    full = sum(math.prod(shapes[key][:-2]) for key in "QTR" if len(shapes.get(key, ())) > 1)
    if full:
        check_size(n, omega, full)
    sizes = {key: math.prod(shape) for key, shape in shapes.items()}
    recourse = sum(size for key, size in sizes.items() if key.startswith(("T_", "R_")))
    check_sparse_size(n, omega, sizes.get("Q_values", 0), recourse)


def _sparse_shapes(
    key: str, shapes: dict[str, tuple[int, ...]], n: int, omega: int
) -> dict[str, list[tuple[int, ...]]]:
    diagonal, pairs, values = (f"{key}_{part}" for part in _PARTS)
    present = [name for name in (diagonal, pairs, values) if name in shapes]
    if not present:
        return {}
    if key in shapes:
        raise InputError(f"the archive has both {key} and {present[0]}. Keep one form.")
    if present not in ([diagonal], [diagonal, pairs, values]):
        raise InputError(f"the sparse form is {diagonal}, with both {pairs} and {values} or with neither")
    count = next(iter(shapes.get(pairs, ())), 0)
    if count > n * (n - 1) // 2:
        raise InputError(f"{pairs} has {count} rows, more than {n} items have pairs")
    rows = (omega,) if key != "Q" and len(shapes[diagonal]) == 2 else ()
    return {diagonal: [(*rows, n)], pairs: [(count, 2)], values: [(*rows, count)]}


def _array(archive: zipfile.ZipFile, key: str, member: zipfile.ZipInfo) -> Any:
    with _naming_damage(key), archive.open(member) as stream:
        array = npy.read_array(stream, allow_pickle=False)
        return array.item() if key in _SCALARS else array
