"""What a job and an analysis have in common: an instance, and what the planner asked of it."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from tssqkp.app.config.composer import flattened
from tssqkp.app.config.objects import factory, unlike_defaults
from tssqkp.errors import TssqkpError
from tssqkp.formats.files import read
from tssqkp.problem.drawing import Draws
from tssqkp.problem.instance import Instance, scenario_source

# These reach a job only through the groups that refer to them.
SHARED_KEYS = ("n", "omega", "density", "seed", "clusters")


class Subject:
    """`choices` has the option chosen in each group."""

    def __init__(self, config: Mapping[str, Any], choices: Mapping[str, Any]) -> None:
        self.config = config
        self.family: str = choices["instance"]
        self.preset: str | None = choices.get("experiment")
        self.experiment: str = config["tracking"]["experiment"]
        maker = factory(config, "instance")
        self.recipe = {"_target_": config["instance"].get("_target_"), **maker.keywords}
        if self.recipe["_target_"] == "tssqkp.read":
            # The draws are part of a job's name and identity only if they are unusual, and its file draws.
            for key, default in Draws()._asdict().items():
                if self.recipe.get(key, default) == default or not _draws(self.recipe):
                    self.recipe.pop(key, None)
        self._unusual_keys = [key for key in unlike_defaults(maker) if self.recipe.get(key) is not None]

    @property
    def instance_label(self) -> str:
        """The instance in a few words, without building it."""
        return " ".join(self.instance_words)

    @property
    def instance_words(self) -> list[str]:
        head = Path(str(self.recipe["path"])).name if "path" in self.recipe else self.family
        shown = [key for key in ("capacity", *SHARED_KEYS) if self.recipe.get(key) is not None]
        shown += [key for key in self._unusual_keys if key not in (*shown, "family", "path")]
        return [head, *(f"{key}={as_text(self.recipe[key])}" for key in shown)]

    @property
    def asked(self) -> dict[str, Any]:
        """The planner's keys that are in use. The others leave a job the same as one that predates them."""
        config = self.config
        asked = {key: config[key] for key in ("include", "exclude", "start") if config[key] is not None}
        asked = {key: joined(value) for key, value in asked.items() if value != [] or key == "start"}
        if config["gap_limit"]:
            asked["gap_limit"] = config["gap_limit"]
        return asked | (flattened(config["risk"], "risk.") if config["risk"]["weight"] else {})

    def instance_parameters(self, instance: Instance | None, instance_hash: str | None) -> dict[str, Any]:
        """What MLflow records of the instance. There is none if building it failed."""
        values: dict[str, Any] = {"instance": self.family}
        for key, value in flattened(self.recipe).items():
            if key not in ("_target_", "family"):
                values[key if key in SHARED_KEYS else f"instance.{key}"] = value
        values["instance_name"] = self.instance_label
        if instance is not None:
            values.update(n=instance.n, omega=instance.omega, instance_hash=instance_hash)
            values["instance_name"] = instance.name or self.instance_label
        return values


def _draws(recipe: Mapping[str, Any]) -> bool:
    with suppress(OSError, TssqkpError):  # running the job will report it
        path = os.path.abspath(os.path.expanduser(recipe["path"]))
        return _file_draws(path, os.path.getmtime(path), recipe.get("capacity"), recipe.get("encoding"))
    return False


@functools.cache
def _file_draws(path: str, modified: float, capacity: float | None, encoding: str | None) -> bool:
    is_instance = path.lower().endswith((".json", ".npz"))
    return not is_instance and scenario_source(read(path, capacity, encoding=encoding, omega=1)) is not None


def joined(value: Any) -> Any:
    """A list as it is typed."""
    return ",".join(map(str, value)) if isinstance(value, list) else value


def as_text(value: object) -> str:
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return text.encode(errors="replace").decode()  # a file's name need not be valid Unicode
