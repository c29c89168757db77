"""From a command line, and its preset's grid, to the jobs of a sweep."""

import copy
import itertools
import math
from typing import NamedTuple

from hydra.types import RunMode
from omegaconf import DictConfig

from tssqkp import InputError
from tssqkp.app.config.arguments import MOST_JOBS, choices, is_for_hydra, key_of, parse_override
from tssqkp.app.config.composer import Composer
from tssqkp.app.config.job import Job
from tssqkp.app.output.console import tell
from tssqkp.app.output.ending import Ending
from tssqkp.methods.runner import check_honoured

_MANY_JOBS = 500  # checking these takes a noticeable time


class Planned(Job):
    """A job that can be run as it is asked for, with the overrides that give it."""

    def __init__(self, composer: Composer, overrides: list[str]) -> None:
        super().__init__(composer.config(overrides))
        for key in ("holdout", "capacities", "replications"):
            if self.config[key] not in (None, 0):
                raise InputError(f"{key} is a key of analyze, as in: tssqkp analyze {key}=...")
        requests = (key.partition(".")[0] for key in self.asked if key not in ("start", "risk.tail"))
        check_honoured(self.method, self.solver, requests)
        self.overrides = overrides
        self.timed_by: Planned | None = None
        """The job whose time becomes this one's limit."""
        self.ending: Ending | None = None

    @property
    def inherited(self) -> dict[str, float] | None:
        """The settings that it takes from the job that times it. None until that one has a result."""
        if self.timed_by is None:
            return {}
        ending = self.timed_by.ending
        return {"time_limit": ending.numbers["seconds"]} if ending and ending.numbers else None


class Plan(NamedTuple):
    composer: Composer
    master: DictConfig
    """The config of the whole command, with Hydra's own settings."""
    is_sweep: bool
    jobs: list[Planned]
    """Each comes after the job that times it."""


def master_config(composer: Composer, overrides: list[str], multirun: bool) -> DictConfig:
    """The config of the whole command: Hydra's own settings, and those of its first preset."""
    if "hydra/sweeper=optuna" in overrides and "optuna" not in composer.options("hydra/sweeper"):
        raise InputError("hydra/sweeper=optuna needs its plugin: pip install hydra-optuna-sweeper")
    presets = [choices(word)[0] for word in overrides if key_of(word) == "experiment"]
    master = copy.deepcopy(composer.whole(*presets[-1:], *filter(is_for_hydra, overrides)))
    if multirun:
        master.hydra.mode = RunMode.MULTIRUN
    return master


def grid_of(config: DictConfig) -> list[str]:
    """The overrides that a preset gives its sweeper."""
    return [f"{key}={values}" for key, values in (config.hydra.sweeper.get("params") or {}).items()]


def make_plan(composer: Composer, overrides: list[str], multirun: bool) -> Plan:
    """Expand and check every job, so that a wrong setting stops the command before any work.

    A group's key goes only to the choices that have it, and equal jobs are kept once.
    """
    master = master_config(composer, overrides, multirun)
    is_sweep = master.hydra.mode == RunMode.MULTIRUN
    for_hydra = list(filter(is_for_hydra, overrides))
    for word in overrides:
        if parse_override(word).is_sweep_override() and not is_sweep:
            raise InputError(f"{word} has several values: add -m to run them all")
    typed = {key_of(word): choices(word) for word in overrides if word not in for_hydra}
    presets = [[choice] for choice in typed.pop("experiment", [])] or [[]]
    jobs: dict[object, Planned] = {}
    unused = set(typed)

    def add(words: list[str]) -> Planned:
        job = Planned(composer, composer.applicable(words))
        unused.difference_update(map(key_of, job.overrides))
        source = job.config["mip_time_from"]
        if source is not None and job.method.name == "full_mip":
            if source.lower() in ("full_mip", "full-mip"):
                raise InputError("mip_time_from must name a method other than full_mip")
            job.timed_by = add([word for word in words if key_of(word) != "method"] + [f"method={source}"])
        return jobs.setdefault((job.identity, job.timed_by), job)

    for preset in presets:
        grid = grid_of(composer.whole(*preset, *for_hydra)) if is_sweep else []
        axes = {key_of(word): choices(word) for word in grid} | typed
        if (count := math.prod(map(len, axes.values()))) > MOST_JOBS:
            raise InputError(f"the sweep has {count:,} jobs. Split it into sweeps of at most {MOST_JOBS:,}")
        if count > _MANY_JOBS:
            tell(f"Checking {count:,} combinations...")
        for combination in itertools.product(*axes.values()):
            add([*preset, *combination])
    planned = list(jobs.values())
    if unused:
        raise composer.unknown_key(composer.structural(planned[0].overrides), min(unused))
    return Plan(composer, master, is_sweep or len(planned) > 1, planned)
