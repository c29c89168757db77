"""A job: a method on an instance, with the names and settings by which it is known."""

import dataclasses
import functools
import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from inspect import signature
from pathlib import Path
from typing import Any

from tssqkp import InputError, TssqkpError, __version__, read
from tssqkp.app.config.fingerprint import fingerprint
from tssqkp.app.config.objects import (
    build_instance,
    build_method,
    build_solver,
    choose_executor,
    factory,
    request_keywords,
)
from tssqkp.app.config.schema import GROUPS, Config, Schema
from tssqkp.app.config.words import as_text, flattened, joined
from tssqkp.formats.capacities import stand_in
from tssqkp.methods.context import read_request
from tssqkp.problem.drawing import Draws
from tssqkp.problem.instance import Instance, placed, scenario_source
from tssqkp.settings import defaults

# These reach a job only through the groups that refer to them.
_SHARED_KEYS = ("n", "omega", "density", "seed", "clusters")
# The values with which a planner's key asks for nothing.
_UNUSED: dict[str, Any] = {"include": (None, []), "exclude": (None, []), "start": (None,), "gap_limit": (0,)}
# Runs that differ in these solve different problems, even on one instance.
_PROBLEM_KEYS = ("include", "exclude", "risk.weight", "risk.tail")

_BUILT_IN = {*GROUPS, *Schema.__annotations__}
# A run's name has these only if its sweep varies them.
_CIRCUMSTANCES = re.compile(r"method|time_limit|fallback|executor.*|.*\.fingerprint")

# A sweep runs its methods on one instance after another, so one is enough to keep.
_last_instance: dict[str, Instance] = {}


class Job:
    """Building one checks every setting, and does no work."""

    def __init__(self, config: Config) -> None:
        self.config = config
        maker = factory(config, "instance")
        self.recipe = _recipe(config["instance"]["_target_"], maker.keywords)
        source = Path(str(self.recipe.get("path", config.choices["instance"]))).name
        self.instance_words = [source, *_described(self.recipe, maker.func)]
        self.instance_label = " ".join(self.instance_words)
        """The instance in a few words, without building it."""

        self.asked = {
            key: joined(config[key]) for key, unused in _UNUSED.items() if config[key] not in unused
        }
        """The planner's keys that are in use. The others leave a job the same as one that predates them."""
        if config["risk"]["weight"]:
            self.asked |= flattened(config["risk"], "risk.")

        self.method = build_method(config)
        kind = type(self.method)
        self.label = self.method.name if "name" in vars(kind) | vars(self.method) else kind.__name__
        """The method's name. A class that only inherited one goes by its own."""
        requested = build_solver(config)
        self.solver = self.method.choose_solver(requested)
        self.executor = choose_executor(config, self.method, self.solver)

        keys = flattened(config)
        self._family_code = fingerprint(keys, "instance")
        self.settings = {
            **_settings("method", self.method, keys),
            **_settings("solver", self.solver, keys if self.solver is requested else {}),
            "executor": self.executor.name,
            **{
                f"executor.{key}": value
                for key, value in vars(self.executor).items()
                if value and key != "name"
            },
            "time_limit": config["time_limit"],
            **self.asked,
            **({} if config["fallback"] else {"fallback": False}),
            **flattened({key: config[key] for key in config if key not in _BUILT_IN}),  # such as +repeat
        }
        self.identity = _digest(self.recipe, config["method"]["_target_"], self.settings, config["tracking"])
        """Equal for the jobs of a sweep that differ only in keys that they do not use."""

    def load(self) -> Instance:
        recipe = _digest(self.recipe)
        if recipe not in _last_instance:
            forget_instance()
            _last_instance[recipe] = build_instance(self.config)
        return _last_instance[recipe]

    def key(self, **changes: float) -> str:
        """Equal for runs with the same numbers, code and settings, once those have the `changes`."""
        items = self._items_meant() if self.settings.keys() & {"include", "exclude", "start"} else None
        code = type(self.method).__qualname__, self._family_code, __version__
        return _digest(hash_of(self.load()), self.settings | changes, items, code)

    def parameters(self, instance: Instance | None) -> dict[str, str]:
        """What MLflow records. There is no instance if building it failed."""
        values = self.settings | self._family_code
        if "method.clusters" in values:
            values["clusters"] = values["method.clusters"]
        if self.label != self.method.name:
            values["method_label"] = self.label
        if (choice := self.config.choices.get("method")) not in (None, self.method.name, "full-MIP"):
            values["method_choice"] = choice
        values |= {f"follows.{key}": text for key, text in self.config.follows.items() if key in values}
        values |= self.instance_parameters(instance)
        problem = ", ".join(f"{key}={as_text(values[key])}" for key in _PROBLEM_KEYS if key in values)
        if instance is not None and problem:
            risk = self.config["risk"] if "risk.weight" in values else 0
            digest = _digest(hash_of(instance), self._items_meant()[:2], risk)
            values.update(problem=problem, problem_hash=digest[:16])
        return {key: as_text(value) for key, value in values.items()}

    def instance_parameters(self, instance: Instance | None) -> dict[str, Any]:
        values = {"instance": self.config.choices["instance"]}
        for key, value in flattened(self.recipe).items():
            if key not in ("_target_", "family"):
                values[key if key in _SHARED_KEYS else f"instance.{key}"] = value
        values["instance_name"] = (instance and instance.name) or self.instance_label
        if instance is not None:
            values.update(n=instance.n, omega=instance.omega, instance_hash=hash_of(instance))
        return values

    def _items_meant(self) -> list[Any]:
        """`include`, `exclude` and `start` as vectors: names, and the file of a start, may change."""
        try:
            request = read_request(placed(self.load()), lambda _: None, **request_keywords(self.config))
        except InputError:
            return []  # running the job will report it
        return [x if x is None else x.tolist() for x in (*(request.within or (None, None)), request.start)]


class Naming:
    """The names of a command's runs. Runs that differ have different names."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        values = defaultdict(set)
        for job in jobs:
            for key, value in job.settings.items():
                values[job.label, key].add(str(value))
        self._varied = {key for (_, key), seen in values.items() if len(seen) > 1}
        """The settings in which jobs of one method differ. A name has them even at their default."""
        files = {job.recipe["path"]: job.instance_words[0] for job in jobs if "path" in job.recipe}
        self._whole_paths = len(set(files.values())) < len(files)
        """Whether files in several folders have one name."""

    def variant(self, job: Job) -> str:
        """The method's name, with its varied settings and those that are not at their default."""
        usual = flattened({"method": defaults(type(job.method)), "solver": defaults(type(job.solver))})
        usual["solver"] = "highs" if job.label == "full_mip" else "native"
        words = [job.label]
        for key, value in job.settings.items():
            if key in self._varied or (value != usual.get(key) and not _CIRCUMSTANCES.fullmatch(key)):
                words.append(f"{key.removeprefix('method.')}={'null' if value is None else as_text(value)}")
        return " ".join(words)

    def instance(self, job: Job) -> str:
        head, *words = job.instance_words
        return " ".join([str(job.recipe.get("path", head)) if self._whole_paths else head, *words])

    def __call__(self, job: Job) -> str:
        return f"{self.variant(job)} on {self.instance(job)}"


def forget_instance() -> None:
    _last_instance.clear()
    hash_of.cache_clear()


@functools.lru_cache(1)
def hash_of(instance: Instance) -> str:
    """That of a large instance takes a while, and a job needs it several times."""
    return instance.hash


def _recipe(target: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """What builds the instance. A file's draws are in it only if they are unusual, and the file draws."""
    recipe = {"_target_": target, **arguments}
    if target == "tssqkp.read":
        file = (
            Path(recipe["path"]).expanduser().absolute(),
            stand_in(recipe.get("capacity")),
            recipe.get("encoding"),
        )
        for key, default in Draws()._asdict().items():
            if recipe.get(key, default) == default or not _draws(*file):
                recipe.pop(key, None)
    return recipe


@functools.cache
def _draws(path: Path, capacity: float | None, encoding: str | None) -> bool:
    with suppress(TssqkpError):  # running the job will report it
        if path.suffix.lower() not in (".json", ".npz"):
            return bool(scenario_source(read(path, capacity, encoding=encoding, omega=1)))
    return False


def _described(recipe: dict[str, Any], target: Callable[..., Any]) -> Iterator[str]:
    """The sizes, and the other arguments that the `target` would not take by itself."""
    usual = {key: parameter.default for key, parameter in signature(target).parameters.items()}
    unusual = (key for key, value in recipe.items() if value != usual.get(key))
    for key in dict.fromkeys(("capacity", *_SHARED_KEYS, *unusual)):
        if key not in ("_target_", "family", "path") and recipe.get(key) is not None:
            yield f"{key}={as_text(recipe[key])}"


def _settings(group: str, built: Any, keys: dict[str, Any]) -> dict[str, Any]:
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
    own = {key: value for key, value in values.items() if key not in (f"{group}.name", f"{group}._target_")}
    return {group: built.name, **own, **fingerprint(configured, group)}


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()[:32]
