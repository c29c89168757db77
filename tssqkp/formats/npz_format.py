"""Instances as NumPy archives. Every header is checked before any array is unpacked."""

import math
import zipfile
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from tssqkp.errors import InputError
from tssqkp.formats import layouts, stored
from tssqkp.formats.opening import as_damage
from tssqkp.problem import checks, forms, limits
from tssqkp.problem.instance import Instance, formulation_of
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rules import Rule
from tssqkp.problem.sizes import MAX_SPARSE_BYTES, check_size, check_sparse_size, format_bytes

_REQUIRED = ("capacity", "w", "a")
_PARTS = ("diagonal", "pairs", "values")
_NAMES = ("name", "items", "scenarios")
# Each field of the limits, rules, bins and options is one array.
_OF_LIMITS = ("booking_limit", "overflow_price", "overflow_limit", "scenario_capacities", "shared")
_OF_RULES = ("rules", "rule_sizes", "rule_items", "rule_counts")
_OF_BINS = ("bins", "bin_costs", "bin_groups", "bin_capacities")
_OF_OPTIONS = ("option_items", "option_bins", "option_profits", "option_loads")
_OPTIONAL = (
    *("Q", "T", "R", "probabilities", *_NAMES),
    *(f"{matrix}_{part}" for matrix in "QTR" for part in _PARTS),
    *("limits", *_OF_LIMITS, *_OF_RULES, *stored.AS_GIVEN, *_OF_BINS, *_OF_OPTIONS, "groups"),
)
_TEXT = (*_NAMES, "limits", "booking_limit", "rules", "pairs_count", "bins", "bin_groups", "groups")
_SCALARS = ("name", "pairs_count", "format_version")
_MAX_NAME_BYTES, _BYTES_PER_NAME = 10**7, 1_000


def load(file: BinaryIO) -> Instance:
    """The instance in an open archive."""
    with as_damage("the npz archive is damaged or cut short ({})"), np.load(file) as archive:
        members = dict(zip(archive.files, archive.zip.infolist(), strict=True))
        if len(members) < len(archive.files):
            raise InputError("the archive holds two arrays of the same name")
        if version := members.pop("format_version", None):
            _shape(archive.zip, "format_version", version)
            stored.check_version(archive["format_version"].item())
        checks.keys("the npz archive", members, _REQUIRED, _OPTIONAL)
        reader = _checked_size({key: _shape(archive.zip, key, member) for key, member in members.items()})
        arrays = {key: archive[key].item() if key in _SCALARS else archive[key] for key in members}
    for key in "QTR":
        if any(f"{key}_{part}" in arrays for part in _PARTS):
            arrays[key] = _listed(key, arrays, reader)
        elif np.ndim(arrays.get(key, 0)) == 2:  # here that is always one matrix, and no diagonals
            arrays[key] = reader.shared(key, arrays[key])
    if "Q" not in arrays:
        raise InputError("the key 'Q' is missing from the npz archive")
    _put_bins(arrays)
    _put_limits(arrays)
    _put_rules(arrays)
    return stored.stored_instance(arrays, reader)


def save(instance: Instance, file: BinaryIO) -> None:
    """Write an archive that `load` reads back exactly."""
    model = formulation_of(instance)
    arrays = {key: getattr(instance, key) for key in (*_REQUIRED, "probabilities", *_NAMES)}
    arrays |= {key: getattr(model, key) for key in stored.AS_GIVEN}
    for key in "QTR":
        matrices = getattr(model, key)
        rows = 0 if len(matrices.diagonal) == 1 else slice(None)
        arrays[f"{key}_diagonal"] = matrices.diagonal[rows]
        arrays[f"{key}_pairs"] = matrices.pairs
        arrays[f"{key}_values"] = matrices.values[rows]
    if stored.has_limits(instance):
        arrays |= {
            key: _numbers(model.limits, key) for key in (*_REQUIRED, "overflow_price", "overflow_limit")
        }
        arrays |= {
            "limits": _texts(model.limits, "name"),
            "booking_limit": _texts(model.limits, "booking_limit"),
            "scenario_capacities": list(map(limits.capacities, model.limits)),
        }
    if rules := model.rules:
        arrays |= {
            "rules": _texts(rules, "rule"),
            "rule_sizes": [len(rule.items) for rule in rules],
            "rule_items": [item for rule in rules for item in rule.items],
            "rule_counts": _numbers(rules, "count"),
        }
    if layout := model.layout:
        arrays |= {
            "bins": _texts(layout.bins, "name"),
            "bin_costs": _numbers(layout.bins, "cost"),
            "bin_groups": _texts(layout.bins, "group"),
            "bin_capacities": np.array(
                [list(map(each.capacity_of, model.limits)) for each in layout.bins], float
            ),
            "groups": [group or "" for group in layout.groups],
            "shared": _numbers(model.limits, "shared"),
        }
    if options := instance.options:
        arrays |= {
            "option_items": [each.item for each in options],
            "option_bins": [each.bin for each in options],
            "option_profits": _numbers(options, "profit"),
            "option_loads": np.array([list(map(each.load_of, model.limits)) for each in options], float),
        }
    present = {key: value for key, value in arrays.items() if value is not None}
    np.savez_compressed(file, format_version=stored.version_of(instance), **present)


def _numbers(objects: Any, field: str) -> np.ndarray:
    return np.array([getattr(each, field) for each in objects], float)


def _texts(objects: Any, field: str) -> list[str]:
    return ["" if (value := getattr(each, field)) is None else str(value) for each in objects]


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
    with as_damage(key + " is damaged or cut short ({})"), archive.open(member) as stream:
        if npy.read_magic(stream) != (1, 0):
            raise InputError(f"{key} is not a plain array: save it with numpy.savez")
        shape, _, dtype = npy.read_array_header_1_0(stream)
        held = member.file_size - stream.tell()
    if dtype.hasobject:
        raise InputError(f"{key} holds Python objects, which are never unpickled. Save a plain array.")
    if dtype.kind not in ("U" if key in _TEXT else "biuf"):
        raise InputError(f"{key} must hold {'text' if key in _TEXT else 'numbers'}, not {dtype}")
    size = math.prod(shape)
    if key in _SCALARS and size != 1:
        raise InputError(f"{key} must be a single value, but has shape {shape}")
    if size * dtype.itemsize != held or min(shape, default=0) < 0:
        raise InputError(f"{key} claims shape {shape}, but holds {format_bytes(held)}")
    if key in _TEXT and held > min(max(_MAX_NAME_BYTES, _BYTES_PER_NAME * size), MAX_SPARSE_BYTES):
        raise InputError(f"{key} would unpack to {format_bytes(held)}, far too much for names")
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
    check_sparse_size(n, omega, sizes.get("Q_values", 0))
    if full := sum(sizes.get(key, 0) // n**2 for key in "QTR"):
        check_size(n, omega, full)
    if (needed := 8 * sum(sizes.values())) > MAX_SPARSE_BYTES:
        raise InputError(
            f"the arrays would need {format_bytes(needed)}, and the limit is {format_bytes(MAX_SPARSE_BYTES)}"
        )
    return forms.Reader(n, omega)


def _put_bins(arrays: dict[str, Any]) -> None:
    """Puts the bins, options and groups as `Instance` takes them in the place of their arrays."""
    names = np.ravel(arrays.get("limits", "")).tolist()
    for key, keys, build in (
        ("bins", _OF_BINS, layouts.bins_from),
        ("options", _OF_OPTIONS, layouts.options_from),
    ):
        if arrays.keys() & keys:
            with as_damage(f"{key} need the arrays {', '.join(keys)}, in matching shapes ({{}})"):
                arrays[key] = build(names, *map(arrays.pop, keys))
    if "groups" in arrays:
        arrays["groups"] = list(map(_field, arrays["groups"].flat))


def _put_limits(arrays: dict[str, Any]) -> None:
    if "limits" not in arrays:
        for key in sorted(arrays.keys() & _OF_LIMITS):
            raise InputError(f"{key} needs the array limits, which has the limits' names")
        arrays["capacity"] = np.squeeze(arrays["capacity"])[()]
        return
    stated = [{"name": _field(name)} for name in arrays["limits"].flat]
    for key in sorted(arrays.keys() & (*_REQUIRED, *_OF_LIMITS)):
        column = arrays.pop(key)
        if column.shape[:1] != (len(stated),):
            raise InputError(f"{key} has shape {column.shape}, but there are {len(stated)} limits")
        for fields, value in zip(stated, column, strict=True):
            fields[key] = _field(value)
    for fields in stated:
        with suppress(KeyError, TypeError, ValueError):  # it is stored as text, which may be a number
            fields["booking_limit"] = float(fields["booking_limit"])
    arrays["limits"] = [limits.Limit(**fields) for fields in stated]


def _put_rules(arrays: dict[str, Any]) -> None:
    if present := arrays.keys() & _OF_RULES:
        checks.keys("an archive with rules", present, ("rules", "rule_sizes", "rule_items"), ["rule_counts"])
        arrays.setdefault("rule_counts", np.full(arrays["rules"].size, np.nan))
        kinds, sizes, items, counts = (arrays.pop(key).ravel() for key in _OF_RULES)
        if sizes.dtype.kind not in "iu" or (sizes < 0).any() or sizes.sum() != len(items):
            raise InputError(f"rule_sizes must be whole numbers that sum to {len(items)}, as rule_items has")
        if not len(kinds) == len(sizes) == len(counts):
            raise InputError(
                f"rule_sizes and rule_counts must have an entry for each of the {len(kinds)} rules"
            )
        members = map(np.ndarray.tolist, np.split(items, sizes.cumsum()))
        arrays["rules"] = list(map(Rule, kinds.tolist(), members, map(_field, counts)))


def _field(value: Any) -> Any:
    """An empty text and NaN stand for None."""
    if isinstance(value, str):
        return str(value) or None
    return None if value.ndim == 0 and np.isnan(value) else value
