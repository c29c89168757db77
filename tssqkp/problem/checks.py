"""Turns what a user supplies into numbers and names, or says what is wrong and where."""

import difflib
import itertools
import re
import reprlib
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem.arrays import Floats, Indices
from tssqkp.problem.sizes import MAX_MAGNITUDE

_PROBABILITY_TOLERANCE = 1e-5
# A sum this close to 1 is left alone. Scaling it again would change the hash at each reading of a file.
_ROUNDING_ERROR = 1e-12


def shown(value: object) -> str:
    """A value as a message quotes it: short, whatever its size."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def whole_number(label: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int. 35.0 stands for 35."""
    if not is_number(value) or not least <= value < np.inf or value % 1 or (most and value > most):
        span = f"from {least} to {most}" if most else f"of at least {least}"
        raise InputError(f"{label} must be a whole number {span}, not {shown(value)}")
    return int(value)


def length(label: str, values: Any) -> int:
    """The length of a list that must not be empty."""
    if not (count := len(listed(label, values))):
        raise InputError(f"{label} is empty")
    return count


def numbers(label: str, values: Any, shape: tuple[int, ...], *, signed: bool = False) -> Floats:
    """A new array of this shape with finite entries, which are not negative unless `signed`."""
    _check_layout(label, values, shape)
    try:
        array = np.array(values, float, order="C")
    except OverflowError:
        raise InputError(f"{label} holds a number beyond ±{MAX_MAGNITUDE:g}") from None
    in_range(array, lambda index: label + "".join(f"[{i}]" for i in index), signed=signed)
    return array


def in_range(array: Floats, place_of: Callable[[Any], str], *, signed: bool) -> None:
    """Refuse the first entry that is not finite, too large, or negative unless `signed`."""
    least = -MAX_MAGNITUDE if signed else 0
    if array.size and not (array.min() >= least and array.max() <= MAX_MAGNITUDE):  # NaN fails both
        index = np.unravel_index(np.argmin((array >= least) & (array <= MAX_MAGNITUDE)), array.shape)
        place, value = place_of(index), array[index]
        if not np.isfinite(value):
            raise InputError(f"{place} must be a finite number, not {value}")
        if abs(value) > MAX_MAGNITUDE:
            raise InputError(f"{place} is {value:g}, beyond the limit of ±{MAX_MAGNITUDE:g}")
        raise InputError(f"{place} must not be negative, but is {value:g}")


def weights(label: str, values: Any, shape: tuple[int, ...]) -> Floats:
    """As `numbers`, but a float32 stands for the decimal that it prints as: its 0.1 is 0.100000001."""
    array = numbers(label, values, shape)
    _restore_decimals(array, values)
    return array


def _restore_decimals(array: Floats, values: Any) -> None:
    if hasattr(values, "columns") and hasattr(
        values, "dtypes"
    ):  # each column of a data frame has its own type
        by_position = getattr(values, "iloc", values)
        for index, dtype in enumerate(values.dtypes):
            if dtype not in ("float64", "int64"):
                _restore_decimals(array[:, index], by_position[:, index])
        return
    if hasattr(values, "__array__"):
        values = np.asarray(values)
        if values.dtype.kind == "f" and values.dtype.itemsize < 8:
            fractional = array % 1 != 0
            distinct, which = np.unique(values[fractional], return_inverse=True)
            array[fractional] = distinct.astype(str).astype(float)[which]
        if not values.dtype.hasobject:
            return
    if array.ndim and not set(map(type, values)) <= {int, float}:
        for position, value in enumerate(values):
            _restore_decimals(array[position, ...], value)


def number(label: str, value: Any) -> float:
    """One finite number that is not negative."""
    return float(numbers(label, value, ()))


def indices(label: str, values: Any, count: int) -> Indices:
    """Positions among `count` things. NumPy would read a mask as 0 and 1, and cut 1.5 down to 1."""
    length(label, values)
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count:
        raise InputError(f"{label} must be a list of integers from 0 to {count - 1}, not {shown(values)}")
    return array.astype(int)


def probabilities(values: Any, omega: int) -> Floats:
    """One probability a scenario, scaled to sum to 1."""
    if values is None:
        return np.full(omega, 1 / omega)
    array = numbers("probabilities", values, (omega,))
    total = array.sum()
    if abs(total - 1) > _PROBABILITY_TOLERANCE + _ROUNDING_ERROR:
        advice = "Divide percentages by 100" if abs(total - 100) < 1 else "Leave them out for equal ones"
        raise InputError(
            f"the probabilities sum to {total:.10g}, not to 1 within {_PROBABILITY_TOLERANCE:g}. {advice}."
        )
    return array / total if abs(total - 1) > _ROUNDING_ERROR else array


def text(label: str, value: object) -> str:
    """A name that every file format can hold."""
    if not isinstance(value, str):
        raise InputError(f"{label} must be text, in quotes, not {shown(value)}")
    if re.search(r"[\0\ud800-\udfff]", value):
        raise InputError(f"{label} holds a character that is not valid in a name: {shown(value)}")
    return str(value)


def names(label: str, values: Any, count: int, expected: str) -> tuple[str, ...] | None:
    """`count` different names, if any are given. `expected` says where that count comes from."""
    if values is None:
        return None
    if len(values := listed(label, values)) != count:
        raise InputError(f"{label} has {len(values)} names, but {expected}")
    return distinct_names(label, values)


def distinct_names(label: str, values: Any) -> tuple[str, ...]:
    length(label, values)
    first_use: dict[str, int] = {}
    for index, value in enumerate(values):
        name = text(f"{label}[{index}]", value)
        if first_use.setdefault(name, index) != index:
            raise InputError(f"{label}[{first_use[name]}] and {label}[{index}] are both called {shown(name)}")
    return tuple(first_use)


def each_of(label: str, values: Any, kind: type) -> list[tuple[str, Any]]:
    """The entries of a list of one class, each with its place for a message."""
    if not isinstance(values, list | tuple) or not all(isinstance(value, kind) for value in values):
        raise InputError(f"{label} must be a list of {kind.__name__}, not {shown(values)}")
    return [(f"{label}[{index}]", value) for index, value in enumerate(values)]


class Finder:
    """Gives the position of an item or a bin that was given by name or by position."""

    def __init__(self, what: str, names: Sequence[str] | None, count: int) -> None:
        self._what, self._count = what, count
        self._positions = {name: position for position, name in enumerate(names or ())}

    def __call__(self, place: str, given: Any) -> int:
        found = self._positions.get(given) if isinstance(given, str) else given
        if not isinstance(found, Integral) or isinstance(found, bool) or not 0 <= int(found) < self._count:
            raise InputError(f"{place} names {shown(given)}, which is not {self._what}'s name or position")
        return int(found)


def keys(where: str, present: Iterable[str], required: Sequence[str], optional: Sequence[str]) -> None:
    """Refuse unknown and missing keys: a misspelt optional key would otherwise be silently ignored."""
    present, known = list(present), [*required, *optional]
    by_lower_case = {key.lower(): key for key in known}
    for key in present:
        if key not in known:
            close = difflib.get_close_matches(key[:100].strip().lower(), by_lower_case, n=1)
            guess = f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
            raise InputError(f"unknown key {shown(key)} in {where}.{guess} The keys are {', '.join(known)}.")
    for key in required:
        if key not in present:
            raise InputError(f"the key {key!r} is missing from {where}")


def is_list(values: object) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim > 0
    return isinstance(values, Sequence) and not isinstance(values, str | bytes)


def listed(label: str, values: Any) -> Any:
    if hasattr(values, "__array__"):
        values = np.asanyarray(values)
    if not is_list(values):
        raise InputError(f"{label} must be a list, not {shown(values)}")
    return values


def _is_plain(values: Any, shape: tuple[int, ...]) -> bool:
    """Whether it is plainly a list of numbers, or of equal lists of them, as nearly all are."""
    if len(shape) == 2 and set(map(type, values)) <= {list} and set(map(len, values)) <= {shape[1]}:
        values = itertools.chain.from_iterable(values)
    elif len(shape) > 1:
        return False
    return set(map(type, values)) <= {int, float}


def _check_layout(label: str, values: Any, shape: tuple[int, ...]) -> None:
    """NumPy would take "3" and True for numbers, and names no place when rows are ragged."""
    if np.ma.is_masked(values):
        raise InputError(f"{label} has masked entries")
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        if values.shape != shape:
            raise InputError(f"{label} has shape {values.shape}, but must have shape {shape}")
    elif not shape:
        if not is_number(values):
            advice = ", without quotes" if isinstance(values, str) else ""
            raise InputError(f"{label} must be a number{advice}, not {shown(values)}")
    else:
        values = listed(label, values)
        if len(values) != shape[0]:
            raise InputError(f"{label} has {len(values)} entries, but must have {shape[0]}")
        if not _is_plain(values, shape):
            for index, value in enumerate(values):
                _check_layout(f"{label}[{index}]", value, shape[1:])
