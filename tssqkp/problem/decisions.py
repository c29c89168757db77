"""Items and decisions, in each form that a user may give them."""

import difflib
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.errors import InfeasibleError, InputError
from tssqkp.problem.checks import shown
from tssqkp.problem.instance import Decision, Instance, described, formulation_of, placed, placements_of

_MOST_NAMES, _MOST_CAUSES = 20, 3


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
    values = _with_bins(x, instance) if placements_of(instance) else _vector(instance, x)
    if not placed(instance).fits(values):
        raise InfeasibleError(f"x is infeasible: {breach(instance, values)}")
    return values


def breach(instance: Instance, x: Decision) -> str:
    """Which of today's limits and rules `x` breaks, in words."""
    causes, today = [], formulation_of(placed(instance)).today
    for kind, position in today.broken(x[None]):
        label = described(instance, (kind, position))
        if kind == "rule":
            causes.append(f"it breaks {label}")
            continue
        limit = instance.limits[position]
        row = next(row for row in today.limits if row.limit == position and row.passed(x[None])[0])
        used, most = f"{row.weights[0] @ x[row.items]:.15g}", f"{row.most[0]:.15g}"
        allowance = "capacity" if limit.booking_limit is None else "booking limit"
        use = f"weighs {used}" if limit.name is None else f"uses {used} of {label}"
        if (placements := placements_of(instance)) and not limit.shared:
            use += f" in {placements.bins[placements.formulation.bin_of[row.items[0]]]!r}"  # type: ignore[index]
        causes.append(f"it {use}, and the {allowance} is {most}")
    return "; ".join(causes[:_MOST_CAUSES]) + ("; ..." if causes[_MOST_CAUSES:] else "")


def listed_decision(given: Any, instance: Instance) -> Decision:
    """From a list of 0 and 1, or of item names, or with bins from a dictionary. It may not fit."""
    if placements_of(instance):
        return _with_bins(given, instance)
    entries = _entries(given)
    is_vector = entries and all(isinstance(e, Real | np.bool_) and e in (0, 1) for e in entries)
    return _vector(instance, entries if is_vector else _decision_by_names(list(map(str, entries)), instance))


def read_items(key: str, given: Any, instance: Instance) -> Decision:
    """As a 0/1 vector. An integer is an index. A text is a name, or else the digits of an index."""
    placements, chosen = placements_of(instance), np.zeros(instance.n, np.int8)
    names = placements.items if placements else item_names(instance)
    indices = {str(index): index for index in range(len(names))}
    by_text = indices | {name: index for index, name in enumerate(names)}
    for entry in () if given is None else _entries(given):
        if isinstance(entry, str):
            if entry not in by_text:
                raise InputError(f"{key}: {_unknown(entry, names)}")
            entry = by_text[entry]
        if str(entry) not in indices:
            raise InputError(f"{key} takes names, or indices from 0 to {len(names) - 1}, not {shown(entry)}")
        chosen[int(entry)] = 1
    return chosen


def _with_bins(given: Any, instance: Instance) -> Decision:
    """The variables of `placed(instance)`, from each item's bin or from themselves."""
    placements = placements_of(instance)
    assert placements is not None
    is_variables = not isinstance(given, Mapping) and np.shape(given) == (placements.size,)
    return _vector(placed(instance), given) if is_variables else placements.read(given)


def _vector(instance: Instance, x: ArrayLike) -> Decision:
    try:
        values = np.asarray(x, float)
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
