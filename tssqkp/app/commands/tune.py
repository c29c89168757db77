"""A sweep whose jobs a sweeper such as Optuna's chooses, from what the earlier ones returned."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from tssqkp import InputError, TssqkpError, signals
from tssqkp.app.config.arguments import parse_override
from tssqkp.app.config.composer import CONFIG_NAME, Composer
from tssqkp.app.config.hydra_adapter import Callbacks
from tssqkp.app.config.job import Job
from tssqkp.app.output.console import say
from tssqkp.app.sweep.execution import Task
from tssqkp.app.sweep.folders import TUNED, begin_sweep_folder
from tssqkp.app.sweep.grid import choices, key_of
from tssqkp.app.sweep.naming import Naming
from tssqkp.app.tracking.store import open_store
from tssqkp.app.tracking.view import where_runs_are
from tssqkp.problem.atomic import check_replaceable, marked


@dataclass(frozen=True)
class _Trial:
    """A job that returns its objective."""

    task: Task

    def __call__(self, config: DictConfig) -> float | list[float]:
        ending = self.task(config)
        if ending.status == "interrupted" or signals.heard():
            raise KeyboardInterrupt
        if ending.error:
            raise TssqkpError(f"a trial failed: {ending.error}")
        names = [config.objective] if isinstance(config.objective, str) else list(config.objective)
        if lacking := [name for name in names if name not in ending.numbers]:
            known = ", ".join(ending.numbers)
            raise InputError(f"objective: this job's result has no {lacking[0]}. It has: {known}")
        values = [float(ending.numbers[name]) for name in names]
        return values[0] if len(values) == 1 else values


def tune(composer: Composer, master: DictConfig, typed: list[str]) -> None:
    if master.hydra.mode != RunMode.MULTIRUN:
        raise InputError("hydra/sweeper has no effect on one job: add -m")
    params = [f"{key}={values}" for key, values in (master.hydra.sweeper.get("params") or {}).items()]
    asked = {key_of(word): word for word in (*params, *typed)}
    space = [_ends(word) for word in asked.values()]
    # The corners show a wrong key or a range that is too wide, before any work.
    ends = [[words[end] for words in space] for end in (0, -1)]
    corners = [Job(composer.config(words), composer.choices(words)) for words in ends]
    _check_directions(corners[0].config["objective"], master.hydra.sweeper.get("direction"))
    store = open_store(corners[0].config)
    experiment_id = store.experiment_id(corners[0].experiment)

    folder = begin_sweep_folder(master, corners, composer.saved_config)
    check_replaceable([folder / TUNED], marked(b"name: optuna"))
    if master.hydra.sweeper._target_.endswith("OptunaSweeper"):
        master.hydra.sweeper.params, typed = None, [_with_last_value(word) for word in asked.values()]
    callbacks = Callbacks(master)
    task = Task(Naming.of(corners), master.hydra.sweeper.get("n_trials", 0), 0, time.time(), reports=True)
    context = HydraContext(composer, callbacks)  # type: ignore[arg-type]
    sweeper = Plugins.instance().instantiate_sweeper(
        hydra_context=context, task_function=_Trial(task), config=master
    )
    callbacks.on_multirun_start(config=master, config_name=CONFIG_NAME)
    sweeper.sweep(typed)
    callbacks.on_multirun_end(config=master, config_name=CONFIG_NAME)
    if (best := folder / TUNED).is_file():
        say(f"\n{best.read_text(encoding='utf-8')}\nThis is saved in {best}")
    say(where_runs_are(store, experiment_id, corners))


def _ends(word: str) -> list[str]:
    """A fixed value, or the first and the last of a range."""
    override = parse_override(word)
    if override.is_interval_sweep():
        interval = override.value()
        return [f"{override.get_key_element()}={end}" for end in (interval.start, interval.end)]  # type: ignore[union-attr]
    return choices(word)


def _with_last_value(word: str) -> str:
    """Optuna's sweeper takes the end of a range for one of its values. So it gets the last one as the end."""
    override = parse_override(word)
    span: Any = override.value()
    if not override.is_range_sweep() or span.shuffle:
        return word
    values = list(span.range())
    return f"{override.get_key_element()}=range({min(values)},{max(values)},{abs(span.step)})"


def _check_directions(objective: str | list[str], direction: Any) -> None:
    """Optuna minimises unless told otherwise, and would then look for the worst decision."""
    if direction is None:
        return
    names = [objective] if isinstance(objective, str) else objective
    ways = [
        str(way).rpartition(".")[2] for way in (direction if OmegaConf.is_list(direction) else [direction])
    ]
    if len(ways) != len(names):
        raise InputError(f"objective has {len(names)} names, and hydra.sweeper.direction has {len(ways)}")
    if ("lower_bound", "minimize") in zip(names, ways, strict=True):
        raise InputError("objective=lower_bound is a profit: add hydra.sweeper.direction=maximize")
