"""From the composed config to the library's objects."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Mapping
from typing import Any

from tssqkp import InputError, Instance, LocalExecutor, Method, Risk, read, sample
from tssqkp.app.config.schema import ExecutorSchema, checked_arguments, locate
from tssqkp.executors.protocol import Executor
from tssqkp.executors.ray.nodes import default_address
from tssqkp.solvers.protocol import Solver

Config = Mapping[str, Any]
"""What `Composer.config` gives."""


SAMPLED = "tssqkp.app.config.objects.sample_file"
"""The `_target_` of `instance=sampled`."""


def sample_file(
    path: str,
    capacity: Any = None,
    encoding: str | None = None,
    *,
    omega: int,
    seed: int,
    **noise: float,
) -> Instance:
    unknown = noise.keys() - inspect.signature(sample).parameters.keys()
    if unknown:
        raise InputError(f"unknown key instance.{min(unknown)}")
    return sample(read(path, capacity, encoding=encoding), omega, seed, **noise)


def build_instance(config: Config) -> Instance:
    instance = factory(config, "instance")()
    if not isinstance(instance, Instance):
        raise InputError(
            f"instance._target_ must give a tssqkp.Instance, and {config['instance']['_target_']} does not"
        )
    return instance


def request_keywords(config: Config) -> dict[str, Any]:
    """What the planner asked for, as `solve` takes it. A number in a config may be an item's name."""
    lists = {key: config[key] for key in ("include", "exclude") if config[key] is not None}
    return {
        **{
            key: list(map(str, given if isinstance(given, list) else [given])) for key, given in lists.items()
        },
        "start": config["start"],
        "gap_limit": config["gap_limit"],
        "risk": Risk(**config["risk"]),
    }


def build_method(config: Config) -> Method:
    method = factory(config, "method")()
    if not isinstance(method, Method) or not hasattr(method, "name"):
        raise InputError(
            f"method._target_: {config['method']['_target_']} is not a tssqkp.Method with a `name`"
        )
    return method


def build_solver(config: Config) -> Solver:
    """The solver that was asked for. The method's `choose_solver` tells which one will really run."""
    return factory(config, "solver")()


def build_executor(config: Config) -> Executor:
    """The executor, not yet started."""
    method = build_method(config)
    return shared_executor(choose_executor(config, method, method.choose_solver(build_solver(config))))


def choose_executor(config: Config, method: Method, solver: Solver) -> ExecutorSchema:
    """The executor's settings, with `auto` decided for the solver that really runs."""
    asked = ExecutorSchema(**config["executor"])
    if asked.name != "auto":
        return asked
    has_subproblems = method.name != "full_mip"
    if has_subproblems and (asked.address or not solver.thread_safe or default_address()):
        return ExecutorSchema("ray", asked.workers, asked.address)
    return ExecutorSchema("local", asked.workers)


def factory(config: Config, group: str) -> functools.partial[Any]:
    """The group's `_target_`, bound to the group's other keys once they are checked against its signature."""
    values = dict(config[group]) if isinstance(config.get(group), Mapping) else {}
    if "_target_" not in values:
        raise InputError(f"the chosen {group} has no _target_, the class or function that builds it")
    target = locate(str(values.pop("_target_")), group)
    return functools.partial(target, **checked_arguments(target, values, group + "."))


def unlike_defaults(maker: functools.partial[Any]) -> list[str]:
    """The keys of a `factory` whose values its `_target_` would not take by itself."""
    parameters = inspect.signature(maker.func).parameters
    defaults = {key: parameter.default for key, parameter in parameters.items()}
    return [key for key, value in maker.keywords.items() if value != defaults.get(key)]


@functools.cache
def shared_executor(settings: ExecutorSchema) -> Executor:
    """Jobs with the same settings share an executor, so that Ray starts once in a process."""
    if settings.name == "local":
        return LocalExecutor(settings.workers)
    from tssqkp.executors.ray.executor import RayExecutor

    return RayExecutor(settings.workers, settings.address)
