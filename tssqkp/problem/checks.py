"""Turns what a user supplies into numbers and names, or says what is wrong and where."""

from __future__ import annotations

import difflib
import reprlib
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.errors import InputError
from tssqkp.problem.limits import MAX_MAGNITUDE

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
    if not is_number(value) or not least <= value < float("inf") or value % 1 or (most and value > most):
        span = f"from {least} to {most}" if most else f"of at least {least}"
        raise InputError(f"{label} must be a whole number {span}, not {shown(value)}")
    return int(value)


def length(label: str, values: Any) -> int:
    """The length of a list that must not be empty."""
    count = len(_listed(label, values))
    if count == 0:
        raise InputError(f"{label} is empty")
    return count


def numbers(label: str, values: Any, shape: tuple[int, ...], *, signed: bool = False) -> NDArray[np.float64]:
    """A new array of this shape with finite entries, which are not negative unless `signed`."""
    _check_layout(label, values, shape)
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except OverflowError:
        raise InputError(f"{label} holds a number beyond ±{MAX_MAGNITUDE:g}") from None
    least = -MAX_MAGNITUDE if signed else 0.0
    if not (array.min() >= least and array.max() <= MAX_MAGNITUDE):  # NaN fails both
        index = np.unravel_index(np.argmin((array >= least) & (array <= MAX_MAGNITUDE)), shape)
        place, value = label + "".join(f"[{i}]" for i in index), array[index]
        if not np.isfinite(value):
            raise InputError(f"{place} must be a finite number, not {value}")
        if abs(value) > MAX_MAGNITUDE:
            raise InputError(f"{place} is {value:g}, beyond the limit of ±{MAX_MAGNITUDE:g}")
        raise InputError(f"{place} must not be negative, but is {value:g}")
    return array


def number(label: str, value: Any) -> float:
    """One finite number that is not negative."""
    return float(numbers(label, value, ()))


def indices(label: str, values: Any, count: int) -> NDArray[np.intp]:
    """Positions among `count` things. NumPy would read a mask as 0 and 1, and cut 1.5 down to 1."""
    length(label, values)
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count:
        raise InputError(f"{label} must be a list of integers from 0 to {count - 1}, not {shown(values)}")
    return array.astype(np.intp, copy=False)


def probabilities(values: Any, omega: int) -> NDArray[np.float64]:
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


def symmetrise(label: str, matrices: NDArray[np.float64]) -> list[str]:
    """Make one matrix, or one a scenario, symmetric in place. Returns a notice if that changed any."""
    stack = matrices.reshape(-1, *matrices.shape[-2:])
    lopsided = np.flatnonzero((stack != stack.swapaxes(1, 2)).any(axis=(1, 2)))
    for index in lopsided:
        stack[index] = (stack[index] + stack[index].T) / 2
    if len(lopsided) == 0:
        return []
    where = ""
    if matrices.ndim == 3:
        where = f" in scenario {lopsided[0]}" + (
            f" and {len(lopsided) - 1} more" if lopsided[1:].size else ""
        )
    return [
        f"{label} is not symmetric{where}. It was replaced by ({label} + {label}ᵀ)/2, "
        "which gives every choice of items the same value."
    ]


def text(label: str, value: object) -> str:
    """A name that every file format can hold."""
    if not isinstance(value, str):
        raise InputError(f"{label} must be text, in quotes, not {shown(value)}")
    if any(character == "\0" or "\ud800" <= character <= "\udfff" for character in value):
        raise InputError(f"{label} holds a character that is not valid in a name: {shown(value)}")
    return str(value)


def item_names(values: Any, n: int) -> tuple[str, ...]:
    """One name an item, each different."""
    values = _listed("items", values)
    if len(values) != n:
        raise InputError(f"items has {len(values)} names, but w has {n} weights")
    first_use: dict[str, int] = {}
    for index, value in enumerate(values):
        name = text(f"items[{index}]", value)
        if first_use.setdefault(name, index) != index:
            raise InputError(f"items[{first_use[name]}] and items[{index}] are both called {shown(name)}")
    return tuple(first_use)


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


def _listed(label: str, values: Any) -> Any:
    if hasattr(values, "__array__"):
        values = np.asanyarray(values)
        if values.ndim > 0:
            return values
    elif isinstance(values, Sequence) and not isinstance(values, str | bytes):
        return values
    raise InputError(f"{label} must be a list, not {shown(values)}")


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
        values = _listed(label, values)
        if len(values) != shape[0]:
            raise InputError(f"{label} has {len(values)} entries, but must have {shape[0]}")
        if len(shape) > 1 or not set(map(type, values)) <= {int, float}:
            for index, value in enumerate(values):
                _check_layout(f"{label}[{index}]", value, shape[1:])
