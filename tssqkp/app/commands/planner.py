"""The words of `tssqkp plan FILE` and `tssqkp replan FILE`. They have the config's keys, but need no Hydra.

So a value is what it looks like: a path is a path, whatever its characters, and a list has commas.
"""

import os
import re
from typing import Any

from tssqkp import InputError
from tssqkp.app.commands import analyze, replan
from tssqkp.app.config.schema import SAMPLED, Config, Schema, unknown_key
from tssqkp.app.config.words import exists, typed_value
from tssqkp.app.output.console import tell
from tssqkp.settings import described

_READERS = {"file": "tssqkp.read", "sampled": SAMPLED}
_LONG_FORMS = {"capacity": "instance.capacity", "executor": "executor.name"}


def run(command: str, words: list[str]) -> None:
    pairs = [word for word in words if re.match(r"[\w.]+=", word) and not exists(word)]
    files = [word for word in words if word not in pairs]
    given = {key: _value(key, text) for key, _, text in (word.partition("=") for word in pairs)}
    if len(files) + ("instance.path" in given) != 1:
        raise InputError(
            f"{command} takes one file of tables, as in: tssqkp {command} freight.xlsx. "
            "Put quotes around a name or a value with spaces, and write the rest as key=value"
        )
    if command == "plan":
        analyze.run(_config(files, given), ["plan", *files], pairs)
    else:
        actual, capacity = given.pop("actual", None), given.pop("capacity", None)
        replan.run(_config(files, given), actual, capacity)


def _config(files: list[str], given: dict[str, Any]) -> Config:
    family = given.pop("instance", "file")
    if family not in _READERS:
        raise InputError("instance must be file or sampled here. For the others, use tssqkp analyze")
    config: dict[str, Any] = {
        "instance": {"_target_": _READERS[family], "path": "".join(files)},
        "method": {"_target_": "tssqkp.Exact"},
        "solver": {"_target_": "tssqkp.NativeSolver"},
        "executor": {"name": "auto"},
        "tracking": {"experiment": os.getenv("MLFLOW_EXPERIMENT_NAME") or "tssqkp"},
        "risk": {},
    }
    known = [key for key, _, _ in described(Schema)]
    for key, value in given.items():
        group, _, name = _LONG_FORMS.get(key, key).rpartition(".")
        if key.startswith(("method", "solver")):
            tell(f"note: {key} has no effect: a decision comes from the native solver's exact search.")
        elif key in known or group in config:
            config.get(group, config)[name] = value
        else:
            raise unknown_key(key, known)
    config = Config(config, {"instance": family})
    for key in ("omega", "seed"):
        config["instance"].setdefault(key, config[key])
    return config


def _value(key: str, text: str) -> Any:
    """A text is left to the schema, which knows the types of the simple keys."""
    if key.endswith("capacity") and ":" in text:
        entries = (entry.rpartition(":") for entry in text.strip("{}[]").split(","))
        return {name.strip(" '\""): amount for name, _, amount in entries}
    return typed_value(key, text)
