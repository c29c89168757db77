"""Limits, rules and fees as the arrays of a NumPy archive."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks, limits
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.limits import Limit
from tssqkp.problem.rules import Rule

Shapes = dict[str, tuple[int, ...]]

_KNAPSACK = ("capacity", "w", "a")
_OF_LIMITS = ("booking_limit", "overflow_price", "overflow_limit", "scenario_capacities")
_OF_RULES = ("rules", "rule_sizes", "rule_items", "rule_counts")
_OF_ITEMS = ("profits", "add_fee", "remove_fee")
KEYS = ("limits", *_OF_LIMITS, *_OF_RULES, "pairs_count", *_OF_ITEMS)
TEXT = ("limits", "booking_limit", "rules", "pairs_count")


def of_one_limit(shapes: Shapes) -> Shapes:
    """With `limits`, the arrays of a limit have a first axis more. These are their shapes without it."""
    if "limits" not in shapes:
        if present := [key for key in _OF_LIMITS if key in shapes]:
            raise InputError(f"{present[0]} needs the array limits, which has the limits' names")
        return shapes
    if len(shapes["limits"]) != 1 or shapes["limits"] == (0,):
        raise InputError(f"limits must be a list of names, but has shape {shapes['limits']}")
    stacked = [key for key in (*_KNAPSACK, *_OF_LIMITS) if key in shapes]
    for key in stacked:
        if shapes[key][:1] != shapes["limits"]:
            raise InputError(f"{key} has shape {shapes[key]}, but there are {shapes['limits'][0]} limits")
    return shapes | {key: shapes[key][1:] for key in stacked}


def allowed_shapes(shapes: Shapes, n: int, omega: int) -> dict[str, list[tuple[int, ...]]]:
    if any(key in shapes for key in _OF_RULES):
        checks.keys("an archive with rules", set(_OF_RULES) & set(shapes), _OF_RULES[:3], _OF_RULES[3:])
    rules, members = (math.prod(shapes.get(key, ())) for key in ("rules", "rule_items"))
    return {
        **{key: [()] for key in _OF_LIMITS},
        **{key: [(rules,)] for key in _OF_RULES},
        "scenario_capacities": [(omega,)],
        "rule_items": [(members,)],
        "profits": [(omega, n)],
        "add_fee": [(n,), (omega, n)],
        "remove_fee": [(n,), (omega, n)],
    }


def arguments(arrays: dict[str, Any]) -> dict[str, Any]:
    """The arrays with limits and rules as `Instance` takes them."""
    given = dict(arrays)
    if "limits" in given:
        fields = {key: given.pop(key) for key in (*_KNAPSACK, *_OF_LIMITS) if key in given}
        given["limits"] = [
            Limit(str(name) or None, **{key: _field(key, values[k]) for key, values in fields.items()})
            for k, name in enumerate(given["limits"])
        ]
    if "rules" in given:
        sizes, items = given.pop("rule_sizes"), given.pop("rule_items")
        if sizes.dtype.kind not in "iu" or (sizes < 0).any() or sum(sizes.tolist()) != len(items):
            raise InputError(f"rule_sizes must be whole numbers that sum to {len(items)}, as rule_items has")
        counts = given.pop("rule_counts", np.full(len(sizes), np.nan)).tolist()
        given["rules"] = [
            Rule(str(rule), items[end - size : end].tolist(), count if count == count else None)
            for rule, size, end, count in zip(given["rules"], sizes, sizes.cumsum(), counts, strict=True)
        ]
    return given


def _field(key: str, value: Any) -> Any:
    if key == "booking_limit":
        try:
            return float(value)
        except ValueError:
            return str(value) or None
    return None if key in ("overflow_price", "overflow_limit") and np.isnan(value) else value


def arrays_of(model: Formulation) -> dict[str, Any]:
    """None stands for an array that is not needed."""
    each, rules = model.limits, model.rules
    arrays: dict[str, Any] = {key: [vars(limit)[key] for limit in each] for key in _KNAPSACK}
    arrays |= {
        "limits": [limit.name or "" for limit in each],
        "booking_limit": ["" if limit.booking_limit is None else str(limit.booking_limit) for limit in each],
        "overflow_price": np.array([limit.overflow_price for limit in each], dtype=np.float64),
        "overflow_limit": np.array([limit.overflow_limit for limit in each], dtype=np.float64),
        "pairs_count": model.pairs_count,
        "profits": model.profits,
    }
    if "scenario capacities" in model.extensions:
        arrays["scenario_capacities"] = list(map(limits.capacities, each))
    for key, fees in (("add_fee", model.add_fee), ("remove_fee", model.remove_fee)):
        arrays[key] = fees[0] if fees is not None and len(fees) == 1 else fees
    if rules:
        arrays |= {
            "rules": [rule.rule for rule in rules],
            "rule_sizes": [len(rule.items) for rule in rules],
            "rule_items": [item for rule in rules for item in rule.items],
            "rule_counts": np.array([rule.count for rule in rules], dtype=np.float64),
        }
    return arrays
