"""One job: a method on an instance, with the names and settings by which it is known."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tssqkp._version import __version__
from tssqkp.app.config.composer import GROUPS, flattened
from tssqkp.app.config.objects import build_instance, build_method, build_solver, choose_executor, factory
from tssqkp.problem.instance import Instance

# These reach a job only through the groups that refer to them.
_SHARED_KEYS = ("n", "omega", "density", "seed", "clusters")

# A sweep runs its methods on one instance after another, so one is enough to keep.
_last_instance: dict[str, tuple[Instance, str]] = {}


class Job:
    """Building one checks every setting, and does no work. `choices` has the option chosen in each group."""

    def __init__(self, config: Mapping[str, Any], choices: Mapping[str, Any]) -> None:
        self.config = config
        self.family: str = choices["instance"]
        self.preset: str | None = choices.get("experiment")
        self.experiment: str = config["tracking"]["experiment"]
        self.recipe = {"_target_": config["instance"].get("_target_"), **factory(config, "instance").keywords}
        self.method = build_method(config)
        self.solver = self.method.choose_solver(build_solver(config))
        self.executor = choose_executor(config, self.method, self.solver)
        self.settings = {
            "method": self.method.name,
            **_fields("method", self.method, config),
            "solver": self.solver.name,
            **_fields("solver", self.solver, config),
            "executor": self.executor.name,
            **{
                f"executor.{key}": value
                for key in ("workers", "address")
                if (value := getattr(self.executor, key))
            },
            "time_limit": config["time_limit"],
        }

    @property
    def identity(self) -> str:
        """Equal for the jobs of a sweep that differ only in keys that they do not use."""
        rest = {key: value for key, value in self.config.items() if key not in (*GROUPS, *_SHARED_KEYS)}
        return _canonical([self.recipe, self.config["method"]["_target_"], self.settings, rest])

    @property
    def instance_label(self) -> str:
        """The instance in a few words, without building it."""
        head = Path(str(self.recipe["path"])).name if "path" in self.recipe else self.family
        shown = [key for key in ("capacity", *_SHARED_KEYS) if self.recipe.get(key) is not None]
        return " ".join([head, *(f"{key}={_text(self.recipe[key])}" for key in shown)])

    def with_time_limit(self, seconds: float) -> Job:
        return Job(
            {**self.config, "time_limit": seconds}, {"instance": self.family, "experiment": self.preset}
        )

    def load(self) -> tuple[Instance, str]:
        """The instance and its hash."""
        recipe = _canonical(self.recipe)
        if recipe not in _last_instance:
            forget_instance()
            instance = build_instance(self.config)
            _last_instance[recipe] = instance, instance.hash
        return _last_instance[recipe]

    def key(self, instance_hash: str) -> str:
        """Equal for runs with the same numbers, settings and version."""
        parts = [instance_hash, type(self.method).__qualname__, self.settings, __version__]
        return hashlib.sha256(_canonical(parts).encode()).hexdigest()[:32]

    def parameters(self, instance: Instance | None, instance_hash: str | None) -> dict[str, str]:
        """What MLflow records. There is no instance if building it failed."""
        values = {**self.settings, "instance": self.family}
        for key, value in flattened(self.recipe).items():
            if key not in ("_target_", "family"):
                values[key if key in _SHARED_KEYS else f"instance.{key}"] = value
        if "method.clusters" in values:
            values["clusters"] = values["method.clusters"]
        values["instance_name"] = self.instance_label
        if instance is not None:
            values.update(n=instance.n, omega=instance.omega, instance_hash=instance_hash)
            values["instance_name"] = instance.name or self.instance_label
        return {key: _text(value) for key, value in values.items()}

    def variant(self, keys: tuple[str, ...]) -> str:
        """The method's name, and its value of each of the settings `keys` that it has."""
        words = [
            f"{key.removeprefix('method.')}={_text(self.settings[key])}"
            for key in keys
            if key in self.settings
        ]
        return " ".join([self.method.name, *words])


def forget_instance() -> None:
    _last_instance.clear()


def _fields(group: str, built: Any, config: Mapping[str, Any]) -> dict[str, Any]:
    """A dataclass shows its defaults too. Of another class, only the configured keys are known."""
    if dataclasses.is_dataclass(built) and not isinstance(built, type):
        values = dataclasses.asdict(built)
    else:
        asked = factory(config, group)
        values = asked.keywords if asked.func is type(built) else {}
    return {key: value for key, value in flattened(values, f"{group}.").items() if key != f"{group}.name"}


def _text(value: object) -> str:
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return text.encode(errors="replace").decode()  # a file's name need not be valid Unicode


def _canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True, default=str)
