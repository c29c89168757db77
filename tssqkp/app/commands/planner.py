"""The words of `tssqkp plan FILE` and `tssqkp replan FILE`. They have the config's keys, but need no Hydra.

So a value is what it looks like: a path is a path, whatever its characters, and a list has commas.
"""

from __future__ import annotations

import os
import re
from contextlib import suppress
from typing import Any

from tssqkp.app.commands import analyze, replan
from tssqkp.app.config.objects import SAMPLED
from tssqkp.app.config.schema import ExecutorSchema, Schema, TrackingSchema, normalised, unknown_key
from tssqkp.app.output.console import tell
from tssqkp.errors import InputError
from tssqkp.settings import described

_READERS = {"file": "tssqkp.read", "sampled": SAMPLED}
_OF_THE_DAY = ("actual", "capacity")
_ENTRY = re.compile(r"""\s*(?:'([^']*)'\s*(?=,|$)|"([^"]*)"\s*(?=,|$)|([^,]+))""")


def run(command: str, words: list[str]) -> None:
    files = [word for word in words if _exists(word) or not re.match(r"[\w.]+=", word)]
    pairs = [word for word in words if word not in files]
    given = dict(word.split("=", 1) for word in pairs)
    paths = [*files, *filter(None, [given.pop("instance.path", None)])]
    if len(paths) != 1:
        raise InputError(
            f"{command} takes one file of tables, as in: tssqkp {command} freight.xlsx"
            + (f". It was given {paths}. Put quotes around a name or a value with spaces" if paths else "")
        )
    family = given.pop("instance", "file")
    if command == "replan":
        day = {key: given.pop(key) for key in _OF_THE_DAY if key in given}
        return replan.run(_config(family, paths[0], given), **day)
    config = _config(family, paths[0], given)
    return analyze.explain(config, {"instance": family}, ["plan", *files], pairs)


def _config(family: str, path: str, given: dict[str, str]) -> dict[str, Any]:
    if family not in _READERS:
        raise InputError(f"instance must be {' or '.join(_READERS)} here. For others, use tssqkp analyze")
    config: dict[str, Any] = {
        "instance": {"_target_": _READERS[family], "path": path},
        "method": {"_target_": "tssqkp.Exact"},
        "solver": {"_target_": "tssqkp.NativeSolver"},
        "executor": {"name": "auto"},
        "tracking": {"experiment": os.environ.get("MLFLOW_EXPERIMENT_NAME") or TrackingSchema().experiment},
        "risk": {},
    }
    known = {key: key for key, _, _ in (*described(Schema), *described(ExecutorSchema, "executor."))}
    known |= {"capacity": "instance.capacity", "executor": "executor.name"}
    for key, text in given.items():
        if key.partition(".")[0] in ("method", "solver"):
            tell(f"note: {key} has no effect: a decision comes from the native solver's exact search.")
        elif key in known or key.startswith("instance."):
            group, _, name = known.get(key, key).rpartition(".")
            config.get(group, config)[name] = _value(name, text)
        else:
            raise unknown_key(key, known)
    config = normalised(config)
    config["instance"] = {"omega": config["omega"], "seed": config["seed"], **config["instance"]}
    return config


def _value(name: str, text: str) -> Any:
    """Texts are left to the schema, which knows the types of the simple keys."""
    is_decision = name in ("decision", "start")
    if text == "null":
        return None
    if name in ("include", "exclude", "capacities") or (
        is_decision and re.match(r"\[|.*,", text) and not _exists(text)
    ):
        inside = text[1:-1] if re.fullmatch(r"\[.*\]", text) else text
        entries = [(single + double, bare.strip()) for single, double, bare in _ENTRY.findall(inside)]
        return [
            int(bare) if is_decision and bare in ("0", "1") else quoted + bare
            for quoted, bare in entries
            if quoted + bare
        ]
    with suppress(ValueError):
        if name in ("capacity", "holdout") and not _exists(text):
            return float(text)
    return text


def _exists(path: str) -> bool:
    return os.path.exists(os.path.expanduser(path))
