"""One job: a method on an instance, with the names and settings by which it is known."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

from tssqkp import InputError, __version__
from tssqkp.app.config.composer import GROUPS, flattened
from tssqkp.app.config.fingerprint import fingerprint
from tssqkp.app.config.objects import (
    build_instance,
    build_method,
    build_solver,
    choose_executor,
    request_keywords,
)
from tssqkp.app.config.schema import Schema
from tssqkp.app.config.subject import Subject, as_text
from tssqkp.methods.context import read_request
from tssqkp.methods.runner import check_honoured
from tssqkp.problem.instance import Instance, placed
from tssqkp.settings import defaults

# Runs that differ in these solve different problems, even on one instance.
_PROBLEM_KEYS = ("include", "exclude", "risk.weight", "risk.tail")

# The keys of a request, each as `Method.honours` has it.
_HONOURED = {"include": "include", "exclude": "exclude", "gap_limit": "gap_limit", "risk.weight": "risk"}
_BUILT_IN = {*GROUPS, *Schema.__annotations__}
# A run's name has these only if its sweep varies them.
_CIRCUMSTANCES = re.compile(r"method|time_limit|fallback|executor.*|.*\.fingerprint")

# A sweep runs its methods on one instance after another, so one is enough to keep.
_last_instance: dict[str, tuple[Instance, str]] = {}


class Job(Subject):
    """Building one checks every setting, and does no work."""

    def __init__(self, config: Mapping[str, Any], choices: Mapping[str, Any]) -> None:
        super().__init__(config, choices)
        self.method = build_method(config)
        self._method_choice = choices.get("method")
        requested = build_solver(config)
        self.solver = self.method.choose_solver(requested)
        self.executor = choose_executor(config, self.method, self.solver)
        keys = flattened(config)
        self._family_code = fingerprint(keys, "instance")
        self.settings = {
            **_settings("method", self.method, keys),
            **_settings("solver", self.solver, keys if self.solver is requested else {}),
            **_settings("executor", self.executor, {}),
            "time_limit": config["time_limit"],
            **self.asked,
            **({} if config["fallback"] else {"fallback": False}),
            **flattened({key: config[key] for key in config if key not in _BUILT_IN}),  # such as +repeat
        }
        for key in ("holdout", "capacities", "replications"):
            if config[key] not in (None, 0):
                raise InputError(f"{key} is a key of analyze, as in: tssqkp analyze {key}=...")
        check_honoured(
            self.method, self.solver, (_HONOURED[key] for key in _HONOURED if key in self.settings)
        )

    @property
    def label(self) -> str:
        """The method's name. A class that only inherited one goes by its own."""
        kind = type(self.method)
        return self.method.name if "name" in vars(kind) | vars(self.method) else kind.__name__

    @property
    def unusual_settings(self) -> list[str]:
        """The keys of those that are not at their default."""
        usual = flattened({"method": defaults(type(self.method)), "solver": defaults(type(self.solver))})
        usual["solver"] = "highs" if self.label == "full_mip" else "native"
        unusual = (key for key, value in self.settings.items() if value != usual.get(key))
        return [key for key in unusual if not _CIRCUMSTANCES.fullmatch(key)]

    @property
    def identity(self) -> str:
        """Equal for the jobs of a sweep that differ only in keys that they do not use."""
        return _digest(self.recipe, self.config["method"]["_target_"], self.settings, self.config["tracking"])

    def with_time_limit(self, seconds: float) -> Job:
        return Job(
            {**self.config, "time_limit": seconds}, {"instance": self.family, "experiment": self.preset}
        )

    def load(self) -> tuple[Instance, str]:
        """The instance and its hash."""
        recipe = _digest(self.recipe)
        if recipe not in _last_instance:
            forget_instance()
            instance = build_instance(self.config)
            _last_instance[recipe] = instance, instance.hash
        return _last_instance[recipe]

    def key(self, instance_hash: str) -> str:
        """Equal for runs with the same numbers, settings and code."""
        items = self._items_meant() if self.settings.keys() & {"include", "exclude", "start"} else None
        code = type(self.method).__qualname__, self._family_code, __version__
        return _digest(instance_hash, self.settings, items, code)

    def parameters(self, instance: Instance | None, instance_hash: str | None) -> dict[str, str]:
        """What MLflow records. There is no instance if building it failed."""
        values = self.settings | self._family_code | self.instance_parameters(instance, instance_hash)
        if "method.clusters" in values:
            values["clusters"] = values["method.clusters"]
        if self.label != self.method.name:
            values["method_label"] = self.label
        if self._method_choice not in (None, self.method.name, "full-MIP"):
            values["method_choice"] = self._method_choice
        follows = getattr(self.config, "follows", {})
        values |= {f"follows.{key}": follows[key] for key in self.settings if key in follows}
        problem = ", ".join(f"{key}={as_text(values[key])}" for key in _PROBLEM_KEYS if key in values)
        if instance is not None and problem:
            risk = self.config["risk"] if "risk.weight" in values else 0
            digest = _digest(instance_hash, self._items_meant()[:2], risk)
            values.update(problem=problem, problem_hash=digest[:16])
        return {key: as_text(value) for key, value in values.items()}

    def _items_meant(self) -> list[Any]:
        """`include`, `exclude` and `start` as vectors: names, and the file of a start, may change."""
        try:
            request = read_request(placed(self.load()[0]), lambda _: None, **request_keywords(self.config))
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


def _settings(group: str, built: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """A dataclass shows its defaults too. Of another class, only the configured `keys` are known."""
    configured = {key: value for key, value in keys.items() if key.startswith(f"{group}.")}
    values = configured
    if dataclasses.is_dataclass(type(built)):
        values = flattened(dataclasses.asdict(built), f"{group}.")
    for key, target in configured.items():  # a part of the user's own goes by its _target_ and its keys
        part = key.removesuffix("._target_")
        if part not in (key, group) and not str(target).startswith("tssqkp."):
            values = values | {name: each for name, each in configured.items() if name.startswith(f"{part}.")}
            values[part] = values.pop(key)
    # An executor's settings are recorded only where they are set.
    own = {key: value for key, value in values.items() if value or group != "executor"}
    for key in ("name", "_target_"):
        own.pop(f"{group}.{key}", None)
    return {group: built.name, **own, **fingerprint(configured, group)}


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()[:32]
