"""The keys at the top of the config, and their types. A group's keys are the arguments of its `_target_`."""

import dataclasses
import functools
import inspect
import math
import os
import pkgutil
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from tssqkp import InputError, Risk
from tssqkp.app.config.words import joined
from tssqkp.budget import TIME_LIMIT, checked_budget
from tssqkp.errors import did_you_mean
from tssqkp.executors.local import checked_workers
from tssqkp.methods.clustering.reduction import clusters_setting
from tssqkp.problem.request import check_gap_limit
from tssqkp.settings import check_settings, setting

GROUPS = ("instance", "method", "solver", "executor")
SAMPLED = "tssqkp.app.config.objects.sample_file"
"""The `_target_` of `instance=sampled`."""


def _check_experiment(name: str) -> None:
    if not name.strip() or len(name) > 256:
        raise InputError("tracking.experiment must be a name of 1 to 256 characters")


def _check_density(density: float) -> None:
    if 0 < density < 1:
        meant = f"density={round(density * 100)}"
        raise InputError(f"density={density:g}: density is a percentage. Did you mean {meant}?")
    if not 0 <= density <= 100 or density % 1:
        raise InputError(f"density must be a whole percentage from 0 to 100, not {density:g}")


@dataclass(frozen=True)
class TrackingSchema:
    uri: str | None = setting(
        None, "by default MLFLOW_TRACKING_URI, or else sqlite:///mlflow.db. report takes a list"
    )
    experiment: str = setting(
        "tssqkp", "or MLFLOW_EXPERIMENT_NAME. Presets use their own name", check=_check_experiment
    )

    def __post_init__(self) -> None:
        check_settings(self, "tracking.")


@dataclass(frozen=True)
class ExecutorSchema:
    name: Literal["auto", "local", "ray"]
    workers: int | None = setting(None, "by default one a core", check=checked_workers)
    address: str | None = setting(None, "host:port of a running Ray cluster")

    def __post_init__(self) -> None:
        check_settings(self, "executor.")


@dataclass(frozen=True, kw_only=True)
class Schema:
    n: int = setting(20, "items", least=1)
    omega: int = setting(100, "scenarios", least=1)
    density: float = setting(50, "percent of pairs with a nonzero profit", check=_check_density)
    seed: int = setting(0, "the draw of a generated instance", least=0)
    clusters: int | Literal["auto"] = clusters_setting()
    time_limit: float = setting(TIME_LIMIT, "seconds, for the whole method", check=checked_budget)
    gap_limit: float = setting(0, "stop at this proven gap, in percent", check=check_gap_limit)
    include: Any = setting(None, "items that the first stage must take, by name or index")
    exclude: Any = setting(None, "items that it must not take")
    start: Any = setting(None, "a decision to begin from, in any form of decision")
    risk: Risk = setting(Risk, "")
    mip_time_from: str | None = setting(None, "a method, whose time on an instance becomes full_mip's limit")
    fallback: bool = setting(True, "let the native solver make up for a method that ran out of time")
    resume: bool = setting(False, "skip finished jobs and go on with killed ones, as presets do")
    objective: str | list[str] = setting(
        "gap_percent", "the number of result.json that hydra/sweeper=optuna tunes", check=lambda _: None
    )
    tracking: TrackingSchema = setting(TrackingSchema, "")
    executor: ExecutorSchema
    out: str | None = setting(None, "what report, analyze, export or example writes")
    baseline: str | None = setting(None, "for report: the variant to compare with; null is the first")
    repeats: str | None = setting(None, "for report: a key, such as method.seed, whose values are pooled")
    known: str | None = setting(
        None, "for report: a CSV file of best known values, or another code's results"
    )
    sense: Literal["max", "min"] = setting("max", "for export: min negates the profit, for CBC and GLPK")
    decision: Any = setting(None, "for analyze, plan and replan: item names, 0 and 1, or a saved decision")
    holdout: float | str | None = setting(
        None, "for analyze: a share of the scenarios, or a file, to test on"
    )
    capacities: Any = setting(None, "for analyze: capacities to compare, such as 900,110%")
    sensitivity: bool = setting(False, "for analyze: the figures of the decision page, whatever out is")
    fresh_scenarios: int | None = setting(
        None, "for analyze: new draws that test the decision; null is up to 1,000", least=0
    )
    replications: int = setting(0, "for analyze: samples that bound the gap to the true optimum", least=0)
    replication_omega: int | None = setting(None, "the scenarios in each of those; null is omega", least=1)

    def __post_init__(self) -> None:
        check_settings(self)


class Config(dict[str, Any]):
    """The `values`, with the schema's keys checked and converted. Those added with `+` are left alone."""

    def __init__(self, values: dict[str, Any], choices: Mapping[str, Any]) -> None:
        known = {key: values[key] for key in Schema.__annotations__ if key in values}
        if isinstance(tracking := known.get("tracking"), dict) and "uri" in tracking:
            tracking["uri"] = joined(tracking["uri"])
        schema = Schema(**checked_arguments(Schema, known, ""))
        super().__init__(values | dataclasses.asdict(schema), density=int(schema.density))
        self.choices = choices
        """The option that is chosen in each group."""
        self.follows: dict[str, str] = {}
        """The values that were written in terms of the instance, such as ${seed}."""


def checked_arguments(target: Callable[..., Any], values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """`values` converted to the types in the signature of `target`. Errors name the key after `prefix`."""
    parameters, hints = _signature(target)
    named = {
        each.name: each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    }
    if all(each.kind is not each.VAR_KEYWORD for each in parameters):
        for name in values.keys() - named.keys():
            raise unknown_key(prefix + name, [prefix + known for known in named])
    for name, parameter in named.items():
        if name not in values and parameter.default is parameter.empty:
            raise InputError(f"{prefix}{name} needs a value")
    return {name: _checked(value, hints.get(name, Any), prefix + name) for name, value in values.items()}


def with_current_names(stored: str) -> str:
    """The configs that releases up to 0.3.0 saved name a function that has moved."""
    return stored.replace("tssqkp.app.build.sample_file", SAMPLED)


def locate(name: str, group: str) -> Callable[..., Any]:
    # `python -m tssqkp` finds the user's modules in the current folder, so the console script must too.
    if name.partition(".")[0] != "tssqkp" and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        target = pkgutil.resolve_name(with_current_names(name))
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{group}._target_: cannot import {name}: {error}") from None
    if not callable(target):
        raise InputError(f"{group}._target_: {name} is not a class or a function")
    return target


def unknown_key(key: str, known: list[str]) -> InputError:
    """The error for a key that is not among those `known`."""
    in_a_group = [f"Did you mean {other}?" for other in known if other.endswith(f".{key}")]
    group = key.partition(".")[0]
    nearby = [other for other in known if other.startswith(f"{group}.")]
    nearby = nearby or [other for other in known if "." not in other]
    advice = in_a_group[0] if in_a_group else did_you_mean(key, known)
    return InputError(f"unknown key {key}. " + (advice or f"The keys are: {', '.join(nearby) or 'none'}"))


def _checked(value: Any, hint: Any, key: str) -> Any:
    options = (hint, *get_args(hint))
    if isinstance(value, dict):
        # A group that is reused as a part, like epha in method.hedging, brings its _target_ along.
        fields = {name: entry for name, entry in value.items() if name != "_target_"}
        for nested in filter(dataclasses.is_dataclass, options):
            return _part(nested, fields, key)
        if "_target_" in value:
            return _part(locate(str(value["_target_"]), key), fields, key)
    if isinstance(value, bool) and bool not in options and {int, float} & set(options):
        raise InputError(f"{key} should be a number, not {str(value).lower()}")
    if isinstance(value, float) and math.isnan(value):
        raise InputError(f"{key} should be a number, not nan")
    try:
        return _adapter(hint).validate_python(value)
    except PydanticUserError:  # a type that no config value can be checked against
        return value
    except ValidationError as error:
        reasons = (problem["msg"].removeprefix("Input should be ") for problem in error.errors())
        wanted = " or ".join(
            dict.fromkeys(reason.partition(", unable")[0].partition(", got")[0] for reason in reasons)
        )
        raise InputError(
            f"{key} should be {wanted}, not {'null' if value is None else repr(value)}"
        ) from None


def _part(target: Any, values: dict[str, Any], key: str) -> Any:
    """A setting that has keys of its own: a class is built from them, and a function is bound to them."""
    if isinstance(target, type):
        arguments = checked_arguments(target, values, f"{key}.")
        try:
            return target(**arguments)
        except InputError as error:
            raise InputError(error if key in str(error) else f"in {key}: {error}") from None
    try:
        inspect.signature(target).bind_partial(**values)
    except TypeError as error:
        raise InputError(f"{key}: its _target_ {error}") from None
    return functools.partial(target, **values)


@functools.cache
def _signature(target: Callable[..., Any]) -> tuple[Iterable[inspect.Parameter], dict[str, Any]]:
    plain_class = isinstance(target, type) and not dataclasses.is_dataclass(target)
    try:
        hints = get_type_hints(target.__init__ if plain_class else target)  # type: ignore[misc]
    except NameError:  # the annotations use names that only type checkers import
        hints = {}
    return inspect.signature(target).parameters.values(), hints


_adapter = functools.cache(TypeAdapter)
