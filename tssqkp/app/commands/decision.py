"""The key `decision`, in each form that a user may give it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from tssqkp.app.output.console import tell
from tssqkp.errors import InputError
from tssqkp.methods.evaluation import checked_decision
from tssqkp.problem.instance import Decision, Instance


def read_decision(given: Any, instance: Instance) -> Decision | None:
    """From a list of 0 and 1, item names or the path of a `result.json`."""
    if given is None:
        return None
    if isinstance(given, str) and given not in _names(instance):
        x = _decision_in_file(given, instance)
    else:
        entries = given if isinstance(given, list) else [given]
        is_vector = entries and all(not isinstance(entry, str) and entry in (0, 1) for entry in entries)
        x = entries if is_vector else _decision_by_names([str(entry) for entry in entries], instance)
    try:
        return checked_decision(instance, x)
    except InputError as error:
        raise InputError(f"decision: {error}") from None


def _decision_by_names(chosen: list[str], instance: Instance) -> list[int]:
    names = _names(instance)
    for name in chosen:
        if name not in names:
            known = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
            raise InputError(f"decision: there is no item {name!r}. The items are: {known}")
        if chosen.count(name) > 1:
            raise InputError(f"decision: {name!r} is listed twice. Give each item once, or a list of 0 and 1")
    return [int(name in chosen) for name in names]


def _decision_in_file(path: str, instance: Instance) -> Any:
    try:
        result = json.loads(Path(path).expanduser().read_bytes())
    except FileNotFoundError:
        raise InputError(f"decision: {path} is neither an item nor a file") from None
    except OSError as error:
        raise InputError(f"decision: cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"decision: {path} is not JSON: {error}") from None
    if not isinstance(result, dict) or "x" not in result:
        raise InputError(f'decision: {path} has no "x", so it is not a result.json')
    if result.get("instance_hash", instance.hash) != instance.hash:
        tell(
            f"note: {path} was solved on another instance. If that is not meant, repeat that job's "
            "instance, n, omega, density and seed."
        )
    return result["x"]


def _names(instance: Instance) -> list[str]:
    """Items without names go by their numbers, from 0."""
    return list(instance.items or map(str, range(instance.n)))
