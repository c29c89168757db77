"""Limits, rules, fees and bins as the arrays of a NumPy archive. Each of their fields is one array."""

from contextlib import suppress
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats import layouts
from tssqkp.formats.opening import as_damage
from tssqkp.problem import checks, limits
from tssqkp.problem.instance import Instance, formulation_of
from tssqkp.problem.limits import Limit
from tssqkp.problem.rules import Rule

_KNAPSACK = ("capacity", "w", "a")
_OF_LIMITS = ("booking_limit", "overflow_price", "overflow_limit", "scenario_capacities", "shared")
_OF_RULES = ("rules", "rule_sizes", "rule_items", "rule_counts")
_AS_GIVEN = ("pairs_count", "profits", "add_fee", "remove_fee", "move_fee")
_OF_BINS = ("bins", "bin_costs", "bin_groups", "bin_capacities")
_OF_OPTIONS = ("option_items", "option_bins", "option_profits", "option_loads")
KEYS = ("limits", *_OF_LIMITS, *_OF_RULES, *_AS_GIVEN, *_OF_BINS, *_OF_OPTIONS, "groups")
TEXT = ("limits", "booking_limit", "rules", "pairs_count", "bins", "bin_groups", "groups")


def arguments(arrays: dict[str, Any]) -> dict[str, Any]:
    """Puts limits and rules as `Instance` takes them in the place of their arrays."""
    names = np.ravel(arrays.get("limits", "")).tolist()
    for key, keys, build in (
        ("bins", _OF_BINS, layouts.bins_from),
        ("options", _OF_OPTIONS, layouts.options_from),
    ):
        if arrays.keys() & keys:
            with as_damage(f"{key} need the arrays {', '.join(keys)}, in matching shapes ({{}})"):
                arrays[key] = build(names, *map(arrays.pop, keys))
    if "groups" in arrays:
        arrays["groups"] = list(map(_field, arrays["groups"].ravel()))
    if "limits" in arrays:
        stated = _records(arrays, "limits", *_KNAPSACK, *_OF_LIMITS)
        for fields in stated:
            with suppress(KeyError, TypeError, ValueError):  # it is stored as text, which may be a number
                fields["booking_limit"] = float(fields["booking_limit"])
        arrays["limits"] = [Limit(fields.pop("limits"), **fields) for fields in stated]
    elif present := [key for key in _OF_LIMITS if key in arrays]:
        raise InputError(f"{present[0]} needs the array limits, which has the limits' names")
    else:
        arrays["capacity"] = np.squeeze(arrays["capacity"])[()]
    if present := [key for key in _OF_RULES if key in arrays]:
        checks.keys("an archive with rules", present, _OF_RULES[:3], _OF_RULES[3:])
        sizes, items = arrays["rule_sizes"], arrays.pop("rule_items").ravel()
        if sizes.dtype.kind not in "iu" or (sizes < 0).any() or sizes.sum() != len(items):
            raise InputError(f"rule_sizes must be whole numbers that sum to {len(items)}, as rule_items has")
        stated = _records(arrays, "rules", "rule_sizes", "rule_counts")
        arrays["rules"] = [
            Rule(fields["rules"], own.tolist(), fields.get("rule_counts"))
            for fields, own in zip(stated, np.split(items, sizes.cumsum()), strict=False)
        ]
    return arrays


def _records(arrays: dict[str, Any], *keys: str) -> list[dict[str, Any]]:
    """Takes these arrays out, by their first axis. The first of them says how long it is."""
    count = arrays[keys[0]].size
    columns = {key: arrays.pop(key) for key in keys if key in arrays}
    for key, column in columns.items():
        if column.shape[:1] != (count,):
            raise InputError(f"{key} has shape {column.shape}, but there are {count} {keys[0]}")
    return [{key: _field(column[row]) for key, column in columns.items()} for row in range(count)]


def _field(value: Any) -> Any:
    """An empty text and NaN stand for None."""
    if isinstance(value, str):
        return str(value) or None
    return None if value.ndim == 0 and np.isnan(value) else value


def arrays_of(instance: Instance) -> dict[str, Any]:
    """None stands for an array that is not needed."""
    each, rules = instance.limits, instance.rules
    arrays = {key: getattr(formulation_of(instance), key) for key in _AS_GIVEN}
    if instance.extensions or each[0].name:
        arrays |= {key: _numbers(each, key) for key in (*_KNAPSACK, "overflow_price", "overflow_limit")}
        arrays |= {
            "limits": _texts(each, "name"),
            "booking_limit": _texts(each, "booking_limit"),
            "scenario_capacities": list(map(limits.capacities, each)),
        }
    if instance.groups:
        arrays |= zip(
            _OF_BINS + _OF_OPTIONS,
            layouts.bin_columns(instance) + layouts.option_columns(instance),
            strict=False,
        )
        arrays |= {"groups": [group or "" for group in instance.groups], "shared": _numbers(each, "shared")}
    if rules:
        arrays |= {
            "rules": _texts(rules, "rule"),
            "rule_sizes": [len(rule.items) for rule in rules],
            "rule_items": [item for rule in rules for item in rule.items],
            "rule_counts": _numbers(rules, "count"),
        }
    return arrays


def _numbers(objects: Any, field: str) -> np.ndarray:
    return np.array([getattr(each, field) for each in objects], dtype=np.float64)


def _texts(objects: Any, field: str) -> list[str]:
    return ["" if (value := getattr(each, field)) is None else str(value) for each in objects]
