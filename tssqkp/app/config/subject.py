"""What a job and an analysis have in common: an instance, and what the planner asked of it."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from tssqkp.app.config.composer import flattened
from tssqkp.app.config.objects import factory, unlike_defaults
from tssqkp.errors import TssqkpError
from tssqkp.formats.capacities import stand_in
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
        self.instance_words = [Path(str(self.recipe.get("path", self.family))).name]
        for key in dict.fromkeys(("capacity", *SHARED_KEYS, *unlike_defaults(maker))):
            if key not in ("family", "path") and self.recipe.get(key) is not None:
                self.instance_words.append(f"{key}={as_text(self.recipe[key])}")
        self.instance_label = " ".join(self.instance_words)
        """The instance in a few words, without building it."""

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
        values["instance_name"] = (instance and instance.name) or self.instance_label
        if instance is not None:
            values.update(n=instance.n, omega=instance.omega, instance_hash=instance_hash)
        return values


def _draws(recipe: Mapping[str, Any]) -> bool:
    path = Path(recipe["path"]).expanduser().absolute()
    with suppress(OSError, TssqkpError):  # running the job will report it
        return _file_draws(
            path, path.stat().st_mtime, stand_in(recipe.get("capacity")), recipe.get("encoding")
        )
    return False


@functools.cache
def _file_draws(path: Path, modified: float, capacity: float | None, encoding: str | None) -> bool:
    is_tables = path.suffix.lower() not in (".json", ".npz")
    return is_tables and bool(scenario_source(read(path, capacity, encoding=encoding, omega=1)))


def joined(value: Any) -> Any:
    """A list as it is typed."""
    return ",".join(map(str, value)) if isinstance(value, list) else value


def as_text(value: object) -> str:
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return text.encode(errors="replace").decode()  # a file's name need not be valid Unicode
