"""What a job and an analysis have in common: an instance, and what the planner asked of it."""

import functools
from contextlib import suppress
from inspect import signature
from pathlib import Path
from typing import Any

from tssqkp import TssqkpError, read
from tssqkp.app.config.composer import flattened
from tssqkp.app.config.objects import factory
from tssqkp.app.config.schema import Config
from tssqkp.app.config.words import as_text, joined
from tssqkp.formats.capacities import stand_in
from tssqkp.problem.drawing import Draws
from tssqkp.problem.instance import Instance, scenario_source

# These reach a job only through the groups that refer to them.
SHARED_KEYS = ("n", "omega", "density", "seed", "clusters")


class Subject:
    def __init__(self, config: Config) -> None:
        self.config = config
        maker = factory(config, "instance")
        self.recipe = {"_target_": config["instance"]["_target_"], **maker.keywords}
        if self.recipe["_target_"] == "tssqkp.read":
            # The draws are part of a job's name and identity only if they are unusual, and its file draws.
            for key, default in Draws()._asdict().items():
                if self.recipe.get(key, default) == default or not _draws(self.recipe):
                    self.recipe.pop(key, None)
        usual = {key: each.default for key, each in signature(maker.func).parameters.items()}
        unusual = (key for key, value in maker.keywords.items() if value != usual.get(key))
        self.instance_words = [Path(str(self.recipe.get("path", config.choices["instance"]))).name]
        for key in dict.fromkeys(("capacity", *SHARED_KEYS, *unusual)):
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

    def instance_parameters(self, instance: Instance | None) -> dict[str, Any]:
        """What MLflow records of the instance. There is none if building it failed."""
        values = {"instance": self.config.choices["instance"]}
        for key, value in flattened(self.recipe).items():
            if key not in ("_target_", "family"):
                values[key if key in SHARED_KEYS else f"instance.{key}"] = value
        values["instance_name"] = (instance and instance.name) or self.instance_label
        if instance is not None:
            values.update(n=instance.n, omega=instance.omega, instance_hash=hash_of(instance))
        return values


@functools.lru_cache(1)
def hash_of(instance: Instance) -> str:
    """That of a large instance takes a while, and a job needs it several times."""
    return instance.hash


def _draws(recipe: dict[str, Any]) -> bool:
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
