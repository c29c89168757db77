"""From the composed config to the library's objects."""

import functools
import inspect
from typing import Any

from tssqkp import InputError, Instance, LocalExecutor, Method, RayExecutor, Risk, read, sample
from tssqkp.app.config.schema import Config, ExecutorSchema, checked_arguments, locate
from tssqkp.executors.protocol import Executor
from tssqkp.executors.ray.nodes import default_address
from tssqkp.solvers.protocol import Solver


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
    keywords = {"start": config["start"], "gap_limit": config["gap_limit"], "risk": Risk(**config["risk"])}
    for key in ("include", "exclude"):
        if (given := config[key]) is not None:
            keywords[key] = list(map(str, given if isinstance(given, list) else [given]))
    return keywords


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
    if method.name != "full_mip" and (asked.address or not solver.thread_safe or default_address()):
        return ExecutorSchema("ray", asked.workers, asked.address)
    return ExecutorSchema("local", asked.workers)


def factory(config: Config, group: str) -> functools.partial[Any]:
    """The group's `_target_`, bound to the group's other keys once they are checked against its signature."""
    values = dict(config[group]) if isinstance(config.get(group), dict) else {}
    if "_target_" not in values:
        raise InputError(f"the chosen {group} has no _target_, the class or function that builds it")
    target = locate(str(values.pop("_target_")), group)
    return functools.partial(target, **checked_arguments(target, values, group + "."))


@functools.cache
def shared_executor(settings: ExecutorSchema) -> Executor:
    """Jobs with the same settings share an executor, so that Ray starts once in a process."""
    if settings.name == "local":
        return LocalExecutor(settings.workers)
    return RayExecutor(settings.workers, settings.address)
