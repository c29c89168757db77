"""One job: a method on an instance, with the names and settings by which it is known."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from typing import Any

from tssqkp._version import __version__
from tssqkp.app.config.composer import GROUPS, flattened
from tssqkp.app.config.objects import (
    build_instance,
    build_method,
    build_solver,
    choose_executor,
    factory,
    request_keywords,
)
from tssqkp.app.config.subject import SHARED_KEYS, Subject, as_text
from tssqkp.budget import TIME_LIMIT
from tssqkp.errors import InputError
from tssqkp.methods.context import read_request
from tssqkp.methods.runner import check_honoured
from tssqkp.problem.instance import Instance
from tssqkp.settings import defaults

# Runs that differ in these solve different problems, even on one instance.
_PROBLEM_KEYS = ("include", "exclude", "risk.weight", "risk.tail")

# A sweep runs its methods on one instance after another, so one is enough to keep.
_last_instance: dict[str, tuple[Instance, str]] = {}


class Job(Subject):
    """Building one checks every setting, and does no work."""

    def __init__(self, config: Mapping[str, Any], choices: Mapping[str, Any]) -> None:
        super().__init__(config, choices)
        self.method = build_method(config)
        choice = choices.get("method")
        self._method_choice = None if choice in (self.method.name, "full-MIP") else choice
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
            **self.asked,
            **({} if config["fallback"] else {"fallback": False}),
        }
        for key in ("holdout", "capacities", "replications"):
            if config[key] not in (None, 0):
                raise InputError(f"{key} is a key of analyze, as in: tssqkp analyze {key}=...")
        keywords = {
            "include": "include",
            "exclude": "exclude",
            "gap_limit": "gap_limit",
            "risk.weight": "risk",
        }
        check_honoured(self.method, self.solver, (keywords[key] for key in keywords if key in self.settings))

    @property
    def label(self) -> str:
        """The method's name. A class that only inherited one goes by its own."""
        kind = type(self.method)
        return self.method.name if "name" in vars(kind) | vars(self.method) else kind.__name__

    @property
    def unusual_settings(self) -> list[str]:
        """The keys of those that are not at their default."""
        usual = {"method": self.method.name, "solver": "native", "time_limit": TIME_LIMIT}
        usual |= _defaults("method", self.method) | _defaults("solver", self.solver)
        unusual = (key for key, value in self.settings.items() if value != usual.get(key))
        return [key for key in unusual if key != "executor" and (key, self.label) != ("solver", "full_mip")]

    @property
    def identity(self) -> str:
        """Equal for the jobs of a sweep that differ only in keys that they do not use."""
        rest = {
            key: value for key, value in self.config.items() if key not in (*GROUPS, *SHARED_KEYS, "risk")
        }
        return _canonical([self.recipe, self.config["method"]["_target_"], self.settings, rest])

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
        if self.settings.keys() & {"include", "exclude", "start"}:
            parts.append(self._items_meant())
        return hashlib.sha256(_canonical(parts).encode()).hexdigest()[:32]

    def parameters(self, instance: Instance | None, instance_hash: str | None) -> dict[str, str]:
        """What MLflow records. There is no instance if building it failed."""
        values = {**self.settings, **self.instance_parameters(instance, instance_hash)}
        if "method.clusters" in values:
            values["clusters"] = values["method.clusters"]
        if self.label != self.method.name:
            values["method_label"] = self.label
        values |= {"method_choice": self._method_choice} if self._method_choice else {}
        follows = getattr(self.config, "follows", {})
        values |= {f"follows.{key}": follows[key] for key in self.settings if key in follows}
        problem = ", ".join(f"{key}={as_text(values[key])}" for key in _PROBLEM_KEYS if key in values)
        if instance is not None and problem:
            risk = self.config["risk"] if "risk.weight" in values else 0
            digest = hashlib.sha256(_canonical([instance_hash, self._items_meant()[:2], risk]).encode())
            values.update(problem=problem, problem_hash=digest.hexdigest()[:16])
        return {key: as_text(value) for key, value in values.items()}

    def _items_meant(self) -> list[Any]:
        """`include`, `exclude` and `start` as vectors: names, and the file of a start, may change."""
        try:
            request = read_request(self.load()[0], lambda _: None, **request_keywords(self.config))
        except InputError:
            return []  # running the job will report it
        return [x if x is None else x.tolist() for x in (*(request.within or (None, None)), request.start)]

    def variant(self, keys: tuple[str, ...]) -> str:
        """The method's name, and its value of each of the settings `keys` that it has."""
        values = {key.removeprefix("method."): self.settings[key] for key in keys if key in self.settings}
        words = [f"{key}={'null' if value is None else as_text(value)}" for key, value in values.items()]
        return " ".join([self.label, *words])


def forget_instance() -> None:
    _last_instance.clear()


def _fields(group: str, built: Any, config: Mapping[str, Any]) -> dict[str, Any]:
    """A dataclass shows its defaults too. Of another class, only the configured keys are known."""
    configured = flattened(config[group], f"{group}.")
    if dataclasses.is_dataclass(built) and not isinstance(built, type):
        values = flattened(dataclasses.asdict(built), f"{group}.")
    else:
        asked = factory(config, group)
        values = flattened(asked.keywords if asked.func is type(built) else {}, f"{group}.")
    for key, target in configured.items():  # a part of the user's own goes by its _target_ and its keys
        part = key.removesuffix("._target_")
        if part not in (key, group) and not str(target).startswith("tssqkp."):
            values |= {name: each for name, each in configured.items() if name.startswith(f"{part}.")}
            values[part] = values.pop(key)
    return {key: value for key, value in values.items() if key != f"{group}.name"}


def _defaults(group: str, built: Any) -> dict[str, Any]:
    return flattened(defaults(type(built)), f"{group}.")


def _canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True, default=str)
