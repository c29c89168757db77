"""From a command line, and its preset's grid, to the jobs of a sweep."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hydra.types import RunMode
from omegaconf import DictConfig

from tssqkp import InputError
from tssqkp.app.config.arguments import parse_override
from tssqkp.app.config.composer import GROUPS, Composer
from tssqkp.app.config.job import Job
from tssqkp.app.output.console import tell

_MANY_JOBS = 500  # checking these takes a noticeable time
_MOST_JOBS = 100_000


@dataclass(frozen=True, eq=False)
class Planned:
    overrides: tuple[str, ...]
    job: Job
    timed_by: Planned | None = None
    """The job whose time becomes this one's limit."""


@dataclass(frozen=True)
class Plan:
    master: DictConfig
    """The config of the whole command, with Hydra's own settings."""
    is_sweep: bool
    jobs: list[Planned]
    """Each comes after the job that times it."""


def master_config(composer: Composer, overrides: Sequence[str], multirun: bool) -> DictConfig:
    """The config of the whole command: Hydra's own settings, and those of its first preset."""
    if "hydra/sweeper=optuna" in overrides and "optuna" not in composer.options("hydra/sweeper"):
        raise InputError("hydra/sweeper=optuna needs its plugin: pip install hydra-optuna-sweeper")
    presets = [choices(word)[0] for word in overrides if key_of(word) == "experiment"]
    master = copy.deepcopy(composer.whole([*presets[-1:], *filter(is_for_hydra, overrides)]))
    if multirun:
        master.hydra.mode = RunMode.MULTIRUN
    return master


def make_plan(composer: Composer, overrides: Sequence[str], multirun: bool) -> Plan:
    """Expand and check every job, so that a wrong setting stops the command before any work."""
    master = master_config(composer, overrides, multirun)
    is_sweep = master.hydra.mode == RunMode.MULTIRUN
    for_hydra = list(filter(is_for_hydra, overrides))
    for word in overrides:
        if parse_override(word).is_sweep_override() and not is_sweep:
            raise InputError(f"{word} has several values: add -m to run them all")
    typed = {key_of(word): choices(word) for word in overrides if word not in for_hydra}
    presets = [[choice] for choice in typed.pop("experiment", [])] or [[]]

    planner = _Planner(composer)
    for preset in presets:
        params = (composer.whole([*preset, *for_hydra]).hydra.sweeper.params or {}) if is_sweep else {}
        axes = {key_of(word): choices(word) for word in (f"{key}={values}" for key, values in params.items())}
        for combination in _product({**axes, **typed}):
            planner.add([*preset, *combination])
    for key, error in planner.unused.items():
        if key in typed and key not in planner.used:
            raise error
    return Plan(master, is_sweep or len(planner.jobs) > 1, list(planner.jobs.values()))


class _Planner:
    """Collects jobs. A group's key goes only to the choices that have it, and equal jobs are kept once."""

    def __init__(self, composer: Composer) -> None:
        self._composer = composer
        self.jobs: dict[tuple[str, Planned | None], Planned] = {}
        self.used: set[str] = set()
        self.unused: dict[str, InputError] = {}

    def add(self, overrides: Sequence[str]) -> Planned:
        structural, values = self._composer.split(overrides)
        kept = (*structural, *(word for word in values if self._applies(structural, key_of(word))))
        job = Job(self._composer.config(kept), self._composer.choices(structural))
        timed_by, source = None, job.config["mip_time_from"]
        if source is not None and job.method.name == "full_mip":
            if source.lower().replace("-", "_") == "full_mip":
                raise InputError("mip_time_from must name a method other than full_mip")
            timed_by = self.add(
                [*(word for word in overrides if key_of(word) != "method"), f"method={source}"]
            )
        return self.jobs.setdefault((job.identity, timed_by), Planned(kept, job, timed_by))

    def _applies(self, structural: Sequence[str], key: str) -> bool:
        if key.partition(".")[0] not in GROUPS or self._composer.has_key(structural, key):
            self.used.add(key)
            return True
        if key not in self.unused:
            self.unused[key] = self._composer.unknown_key(structural, key)
        return False


def _product(axes: dict[str, list[str]]) -> Iterator[tuple[str, ...]]:
    if (count := math.prod(map(len, axes.values()))) > _MOST_JOBS:
        raise InputError(f"the sweep has {count:,} jobs. Split it into sweeps of at most {_MOST_JOBS:,}")
    if count > _MANY_JOBS:
        tell(f"Checking {count:,} combinations...")
    return itertools.product(*axes.values())


def is_for_hydra(word: str) -> bool:
    return parse_override(word).is_hydra_override()


def key_of(word: str) -> str:
    return parse_override(word).key_or_group


def choices(word: str) -> list[str]:
    override = parse_override(word)
    if not override.is_sweep_override():
        return [word]
    if not override.is_discrete_sweep():
        raise InputError(f"{word}: list the values, or use range(start,stop,step)")
    values = list(itertools.islice(override.sweep_string_iterator(), _MOST_JOBS + 1))
    if not values:
        raise InputError(f"{word} has no values")
    return [f"{override.get_key_element()}={value}" for value in values]
