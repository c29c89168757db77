"""Items and decisions, in each form that a user may give them."""

from __future__ import annotations

import difflib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.errors import InputError
from tssqkp.problem.checks import shown
from tssqkp.problem.instance import Decision, Instance

_MOST_NAMES = 20


def item_names(instance: Instance) -> list[str]:
    """Items without names go by their numbers, from 0."""
    return list(instance.items or map(str, range(instance.n)))


def scenario_names(instance: Instance) -> list[str]:
    return list(instance.scenarios or map(str, range(instance.omega)))


def named(instance: Instance, chosen: ArrayLike) -> str:
    """The items of a 0/1 vector, for a message."""
    names = item_names(instance)
    return _listed([names[item] for item in np.flatnonzero(chosen)])


def checked_decision(instance: Instance, x: ArrayLike) -> Decision:
    values = _vector(instance, x)
    if not instance.fits(values):
        weight, capacity = instance.w @ values, instance.capacity
        raise InputError(f"x is infeasible: it weighs {weight:.15g}, and the capacity is {capacity:.15g}")
    return values


def listed_decision(given: Any, instance: Instance) -> Decision:
    """From a list of 0 and 1, or of item names. It may not fit."""
    entries = _entries(given)
    is_vector = entries and all(isinstance(e, Real | np.bool_) and e in (0, 1) for e in entries)
    return _vector(instance, entries if is_vector else _decision_by_names(list(map(str, entries)), instance))


def read_items(key: str, given: Any, instance: Instance) -> Decision:
    """As a 0/1 vector. An integer is an index. A text is a name, or else the digits of an index."""
    names, chosen = item_names(instance), np.zeros(instance.n, np.int8)
    index_of = {str(index): index for index in range(instance.n)}
    index_of |= {name: index for index, name in enumerate(names)}
    for entry in () if given is None else _entries(given):
        if isinstance(entry, str):
            if entry not in index_of:
                raise InputError(f"{key}: {_unknown(entry, names)}")
            chosen[index_of[entry]] = 1
        elif isinstance(entry, Integral) and not isinstance(entry, bool) and 0 <= int(entry) < instance.n:
            chosen[int(entry)] = 1
        else:
            raise InputError(f"{key} takes names, or indices from 0 to {instance.n - 1}, not {shown(entry)}")
    return chosen


def read_decision(key: str, given: Any, instance: Instance, notify: Callable[[str], None]) -> Decision:
    """From a list of 0 and 1, item names or the path of a `result.json`."""
    try:
        if isinstance(given, os.PathLike) or (isinstance(given, str) and given not in item_names(instance)):
            x = _decision_in_file(os.fspath(given), instance, notify)
        else:
            x = listed_decision(given, instance)
        return checked_decision(instance, x)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _vector(instance: Instance, x: ArrayLike) -> Decision:
    try:
        values = np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("x must be a list of 0 and 1") from None
    if values.shape != (instance.n,) or not np.isin(values, (0, 1)).all():
        raise InputError(f"x must be a list of 0 and 1, one for each of the {instance.n} items")
    return values.astype(np.int8)


def _entries(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (", ..." if len(names) > _MOST_NAMES else "")


def _unknown(name: str, names: list[str]) -> str:
    folded = {other.casefold(): other for other in names}
    close = difflib.get_close_matches(name.casefold(), folded, 1)
    advice = f"Did you mean {folded[close[0]]!r}? " if close and not name.isdecimal() else ""
    return f"there is no item {name!r}. {advice}The items are: {_listed(names)}"


def _decision_by_names(chosen: list[str], instance: Instance) -> list[int]:
    names, counts = item_names(instance), Counter(chosen)
    known = set(names)
    for name, count in counts.items():
        if name not in known:
            raise InputError(_unknown(name, names))
        if count > 1:
            raise InputError(f"{name!r} is listed twice. Give each item once, or a list of 0 and 1")
    return [counts[name] for name in names]


def _decision_in_file(path: str, instance: Instance, notify: Callable[[str], None]) -> Any:
    try:
        result = json.loads(Path(path).expanduser().read_bytes())
    except FileNotFoundError:
        raise InputError(f"{path} is neither an item nor a file") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}") from None
    if not isinstance(result, dict) or "x" not in result:
        raise InputError(f'{path} has no "x", so it is not a result.json')
    if result.get("instance_hash", instance.hash) != instance.hash:
        notify(
            f"{path} was solved on another instance. If that is not meant, repeat that job's "
            "instance, n, omega, density and seed."
        )
    return result["x"]
