"""The types of the config's keys. A group's schema is the signature of its `_target_`."""

from __future__ import annotations

import dataclasses
import difflib
import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from tssqkp.errors import InputError


@dataclass(frozen=True)
class TrackingSchema:
    uri: str | None
    experiment: str

    def __post_init__(self) -> None:
        if not self.experiment.strip() or len(self.experiment) > 256:
            raise InputError("tracking.experiment must be a name of 1 to 256 characters")


@dataclass(frozen=True)
class ExecutorSchema:
    name: Literal["auto", "local", "ray"]
    workers: int | None = None
    address: str | None = None

    def __post_init__(self) -> None:
        _at_least("executor.workers", self.workers, 1)


@dataclass(frozen=True)
class Schema:
    """The keys of conf/config.yaml."""

    n: int
    omega: int
    density: float
    seed: int
    clusters: int | Literal["auto"]
    time_limit: float
    mip_time_from: str | None
    resume: bool
    tracking: TrackingSchema
    executor: ExecutorSchema
    out: str | None
    decision: Any
    fresh_scenarios: int

    def __post_init__(self) -> None:
        for key, least in {"n": 1, "omega": 1, "seed": 0, "time_limit": 0, "fresh_scenarios": 0}.items():
            _at_least(key, getattr(self, key), least)
        _at_least("clusters", None if self.clusters == "auto" else self.clusters, 1)
        if 0 < self.density < 1:
            meant = f"density={round(self.density * 100)}"
            raise InputError(f"density={self.density:g}: density is a percentage. Did you mean {meant}?")
        if not 0 <= self.density <= 100 or self.density % 1:
            raise InputError(f"density must be a whole percentage from 0 to 100, not {self.density:g}")


def normalised(config: Mapping[str, Any]) -> dict[str, Any]:
    """The config with its own keys checked and converted. Keys that were added with `+` are left alone."""
    known = {field.name: config[field.name] for field in dataclasses.fields(Schema) if field.name in config}
    schema = Schema(**checked_arguments(Schema, known, ""))
    return {**config, **dataclasses.asdict(schema), "density": int(schema.density)}


def checked_arguments(target: Callable[..., Any], values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """`values` converted to the types in the signature of `target`. Errors name the key after `prefix`."""
    parameters, hints = _signature(target)
    named = {name: p for name, p in parameters.items() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in values.keys() - named.keys():
            raise unknown_key(prefix + name, [prefix + known for known in named])
    for name, parameter in named.items():
        if name not in values and parameter.default is parameter.empty:
            raise InputError(f"{prefix}{name} needs a value")
    return {name: _checked(value, hints.get(name, Any), prefix + name) for name, value in values.items()}


def unknown_key(key: str, known: Iterable[str]) -> InputError:
    """The error for a key that is not among those `known`."""
    keys = list(known)
    close = [other for other in keys if other.endswith("." + key)] or difflib.get_close_matches(
        key, keys, 1, 0.75
    )
    if close:
        return InputError(f"unknown key {key}. Did you mean {close[0]}?")
    group = key.partition(".")[0] + "."
    nearby = [other for other in keys if other.startswith(group)] or [k for k in keys if "." not in k]
    return InputError(f"unknown key {key}" + (f". The keys are: {', '.join(nearby)}" if nearby else ""))


def _checked(value: Any, hint: Any, key: str) -> Any:
    options = (hint, *get_args(hint))
    nested = [option for option in options if isinstance(option, type) and dataclasses.is_dataclass(option)]
    if nested and isinstance(value, Mapping):
        # A group that is reused as a part, like epha in method.hedging, brings its _target_ along.
        fields = {name: entry for name, entry in value.items() if name != "_target_"}
        arguments = checked_arguments(nested[0], fields, key + ".")
        try:
            return nested[0](**arguments)
        except InputError as error:
            raise InputError(str(error) if key in str(error) else f"in {key}: {error}") from None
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


@functools.cache
def _signature(target: Callable[..., Any]) -> tuple[Mapping[str, inspect.Parameter], dict[str, Any]]:
    plain_class = isinstance(target, type) and not dataclasses.is_dataclass(target)
    try:
        hints = get_type_hints(target.__init__ if plain_class else target)  # type: ignore[misc]
    except NameError:  # the annotations use names that only type checkers import
        hints = {}
    return inspect.signature(target).parameters, hints


@functools.cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    return TypeAdapter(hint)


def _at_least(key: str, value: float | None, least: int) -> None:
    if value is not None and value < least:
        raise InputError(f"{key} must be at least {least}, not {value:g}")
