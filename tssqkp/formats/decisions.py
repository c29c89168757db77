"""A decision in any form that a user may give, and in every file that we write it to."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.opening import naming
from tssqkp.problem.decisions import checked_decision, item_names, listed_decision
from tssqkp.problem.instance import Decision, Instance, placements_of

Notify = Callable[[str], None]


def read_decision(key: str, given: Any, instance: Instance, notify: Notify) -> Decision:
    """From 0 and 1, item names, a result, an analysis, a table, or the file of one. Errors name `key`."""
    x = read_choice(key, given, instance, notify)
    with naming(key):
        return checked_decision(instance, x)


def read_choice(key: str, given: Any, instance: Instance, notify: Notify) -> Decision:
    """The same, whether or not it keeps today's limits and rules."""
    source = "The decision"
    with naming(key):
        if isinstance(given, os.PathLike) or (isinstance(given, str) and given not in item_names(instance)):
            source, given = str(given), _opened(given)
        elif hasattr(given, "instance_hash"):
            given = vars(given)
        if isinstance(given, Mapping) and isinstance(given.get("x"), list | tuple):
            given = _in_result(given, source, instance, notify)
        elif _is_table(given, instance):
            from tssqkp.formats.tables.choices import read_choices

            given = read_choices(given, source, instance, notify)
        return listed_decision(given, instance)


def _is_table(given: Any, instance: Instance) -> bool:
    """With bins, a dictionary is a table only if it holds columns."""
    if isinstance(given, Mapping):
        return not placements_of(instance) or any(map(np.ndim, given.values()))
    return hasattr(given, "columns") or isinstance(given, Path)


def _opened(name: str | os.PathLike[str]) -> Mapping[str, Any] | Path:
    """A result, or the path of what must be a table."""
    path = Path(name).expanduser()
    if not os.path.exists(path):
        raise InputError(f"{name} is neither an item nor a file")
    with naming(name):
        data = path.read_bytes()
    if data.startswith(b"<!DOCTYPE html>"):
        raise InputError(f"{name} is a page. Give the decision's workbook, which out=decision.xlsx writes")
    if path.suffix.lower() != ".json" and not data.lstrip().startswith(b"{"):
        return path
    try:
        result = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not JSON: {error}") from None
    if not isinstance(result, dict) or not isinstance(result.get("x"), list):
        raise InputError(f'{name} has no list "x", so it is not a result.json')
    return result


def _in_result(result: Mapping[str, Any], source: str, instance: Instance, notify: Notify) -> Any:
    """By name where both sides have names, and otherwise by position."""
    x, names = result["x"], result.get("items")
    if not all(entry in (0, 1) for entry in x):
        raise InputError(f'{source}: "x" must be a list of 0 and 1')
    if names is not None and not (isinstance(names, list | tuple) and len(names) == len(x)):
        raise InputError(f'{source}: "items" must have a name for each of the {len(x)} entries of "x"')
    placements = placements_of(instance)
    if placements:  # a replan has its decision's bins beside those after the changes
        x = result.get("decision_bins") or result.get("bins") or x
    if names and instance.items:
        if new := len(set(placements.items if placements else instance.items).difference(map(str, names))):
            notify(f"{source} does not know {new:,} of the items, so it leaves them out.")
        chosen = {str(name): where for name, where in zip(names, x, strict=False) if where}
        return chosen if placements and x is not result["x"] else list(chosen)
    if result.get("instance_hash") != instance.hash:
        origin = "was solved on another instance" if "instance_hash" in result else "names no instance"
        advice = (
            "Check that the items are in the same order as then."
            if instance.items
            else "If that is not meant, repeat that job's instance, n, omega, density and seed."
        )
        notify(f"{source} {origin}, and with no names to go by its items were matched by position. {advice}")
    return x
