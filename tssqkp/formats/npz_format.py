"""Instances as NumPy archives. Every header is checked before any array is unpacked."""

import math
import zipfile
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from tssqkp.errors import InputError
from tssqkp.formats import npz_extensions
from tssqkp.formats.opening import as_damage
from tssqkp.formats.stored import check_version, stored_instance, version_of
from tssqkp.problem import checks, forms
from tssqkp.problem.instance import Instance, formulation_of
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.sizes import MAX_SPARSE_BYTES, check_size, check_sparse_size, format_bytes

_REQUIRED = ("capacity", "w", "a")
_PARTS = ("diagonal", "pairs", "values")
_NAMES = ("name", "items", "scenarios")
_TEXT = (*_NAMES, *npz_extensions.TEXT)
_OPTIONAL = (
    *"QTR",
    "probabilities",
    *_NAMES,
    *(f"{m}_{part}" for m in "QTR" for part in _PARTS),
    *npz_extensions.KEYS,
)
_SCALARS = ("name", "pairs_count", "format_version")
_MAX_NAME_BYTES, _BYTES_PER_NAME = 10**7, 1_000
_DAMAGED = " is damaged or cut short ({})"


def load(file: BinaryIO) -> Instance:
    """The instance in an open archive."""
    with as_damage("the npz archive" + _DAMAGED), zipfile.ZipFile(file) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        if len(members) < len(archive.infolist()):
            raise InputError("the archive holds two arrays of the same name")
        if version := members.pop("format_version", None):
            _shape(archive, "format_version", version)
            check_version(_array(archive, "format_version", version))
        checks.keys("the npz archive", members, _REQUIRED, _OPTIONAL)
        reader = _checked_size({key: _shape(archive, key, member) for key, member in members.items()})
        arrays = {key: _array(archive, key, member) for key, member in members.items()}
    for key in "QTR":
        if any(f"{key}_{part}" in arrays for part in _PARTS):
            arrays[key] = _listed(key, arrays, reader)
        elif np.ndim(arrays.get(key, 0)) == 2:  # here that is always one matrix, and no diagonals
            arrays[key] = reader.shared(key, arrays[key], signed=key == "Q")
    if "Q" not in arrays:
        raise InputError("the key 'Q' is missing from the npz archive")
    return stored_instance(npz_extensions.arguments(arrays), reader.n, reader.notices)


def save(instance: Instance, file: BinaryIO) -> None:
    """Write an archive that `load` reads back exactly."""
    arrays = {key: getattr(instance, key) for key in (*_REQUIRED, "probabilities", *_NAMES)}
    arrays |= npz_extensions.arrays_of(instance)
    for key in "QTR":
        matrices = getattr(formulation_of(instance), key)
        rows = 0 if len(matrices.diagonal) == 1 else slice(None)
        parts = matrices.diagonal[rows], matrices.pairs, matrices.values[rows]
        arrays |= {f"{key}_{part}": array for part, array in zip(_PARTS, parts, strict=True)}
    present = {key: value for key, value in arrays.items() if value is not None}
    np.savez_compressed(file, format_version=version_of(instance), **present)


def _listed(key: str, arrays: dict[str, Any], reader: forms.Reader) -> Matrices:
    """Takes the sparse form of one matrix out of `arrays`."""
    diagonal, pairs, values = names = [f"{key}_{part}" for part in _PARTS]
    if key in arrays:
        raise InputError(f"the archive has both {key} and its sparse form. Keep one form.")
    if diagonal not in arrays or (pairs in arrays) != (values in arrays):
        raise InputError(f"the sparse form is {diagonal}, with both {pairs} and {values} or with neither")
    rows = (reader.omega,) if key != "Q" and arrays[diagonal].ndim == 2 else ()
    count = np.size(arrays.get(pairs, ())) // 2
    shapes = (*rows, reader.n), (count, 2), (*rows, count)
    parts = [
        np.atleast_2d(checks.numbers(name, arrays.pop(name, np.zeros(shape)), shape, signed=key == "Q"))
        for name, shape in zip(names, shapes, strict=True)
    ]
    return forms.listed(pairs, *parts)


def _shape(archive: zipfile.ZipFile, key: str, member: zipfile.ZipInfo) -> tuple[int, ...]:
    """The shape in an array's header, once its type and size are known to be sound."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack unbounded
        raise InputError(f"{key} is compressed in a way that NumPy does not write")
    with as_damage(key + _DAMAGED), archive.open(member) as stream:
        if npy.read_magic(stream) != (1, 0):
            raise InputError(f"{key} is not a plain array: save it with numpy.savez")
        shape, _, dtype = npy.read_array_header_1_0(stream)
        stored = member.file_size - stream.tell()
    if dtype.hasobject:
        raise InputError(f"{key} holds Python objects, which are never unpickled. Save a plain array.")
    if dtype.kind not in ("U" if key in _TEXT else "biuf"):
        raise InputError(f"{key} must hold {'text' if key in _TEXT else 'numbers'}, not {dtype}")
    size = math.prod(shape)
    if key in _SCALARS and size != 1:
        raise InputError(f"{key} must be a single value, but has shape {shape}")
    if size * dtype.itemsize != stored or min(shape, default=0) < 0:
        raise InputError(f"{key} claims shape {shape}, but holds {format_bytes(stored)}")
    if key in _TEXT and stored > min(max(_MAX_NAME_BYTES, _BYTES_PER_NAME * size), MAX_SPARSE_BYTES):
        raise InputError(f"{key} would unpack to {format_bytes(stored)}, far too much for names")
    return shape


def _checked_size(shapes: dict[str, tuple[int, ...]]) -> forms.Reader:
    """Refuses what would take too much memory. `Instance` checks the other shapes."""
    if len(shapes["a"]) != 2 + ("limits" in shapes) or 0 in shapes["a"]:
        raise InputError(f"a has shape {shapes['a']}, but is (omega, n), or one such for each of limits")
    omega, n = shapes["a"][-2:]
    for key in "QTR":
        if shapes.get(key, (n,)) not in ((n,), (n, n), (omega, n, n)):
            raise InputError(
                f"{key} has shape {shapes[key]}, but must have shape {(omega, n, n)} or {(n, n)}"
            )
    sizes = {key: math.prod(shape) for key, shape in shapes.items()}
    recourse = sum(size for key, size in sizes.items() if key.startswith(("T_", "R_")))
    check_sparse_size(n, omega, sizes.get("Q_values", 0), recourse)
    if full := sum(sizes.get(key, 0) // n**2 for key in "QTR"):
        check_size(n, omega, full)
    if (needed := 8 * sum(sizes.values())) > MAX_SPARSE_BYTES:
        most = format_bytes(MAX_SPARSE_BYTES)
        raise InputError(f"the arrays would need {format_bytes(needed)}, and the limit is {most}")
    return forms.Reader(n, omega)


def _array(archive: zipfile.ZipFile, key: str, member: zipfile.ZipInfo) -> Any:
    with as_damage(key + _DAMAGED), archive.open(member) as stream:
        array = npy.read_array(stream, allow_pickle=False)
        return array.item() if key in _SCALARS else array
