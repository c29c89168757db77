"""A sweep whose jobs a sweeper such as Optuna's chooses, from what the earlier ones returned."""

import re
from functools import partial
from itertools import filterfalse
from typing import Any

from hydra.core.plugins import Plugins
from hydra.types import RunMode
from omegaconf import DictConfig

from tssqkp import InputError, TssqkpError, signals
from tssqkp.app.config.arguments import choices, is_for_hydra, key_of, parse_override
from tssqkp.app.config.composer import Composer
from tssqkp.app.config.words import joined
from tssqkp.app.output.console import say
from tssqkp.app.sweep.execution import Task
from tssqkp.app.sweep.grid import Plan, Planned, grid_of
from tssqkp.app.sweep.launcher import Launcher
from tssqkp.app.tracking.experiment import open_experiment
from tssqkp.problem.atomic import check_replaceable, marked


def _trial(task: Task, names: list[str], config: DictConfig) -> float | list[float]:
    """Run a job, and return the numbers with these names."""
    ending = task(config)
    if ending.status == "interrupted" or signals.heard():
        raise KeyboardInterrupt
    if ending.error:
        raise TssqkpError(f"a trial failed: {ending.error}")
    try:
        values = [float(ending.numbers[name]) for name in names]
    except KeyError as lacking:
        known = ", ".join(ending.numbers)
        raise InputError(f"objective: this job's result has no {lacking.args[0]}. It has: {known}") from None
    return values[0] if len(values) == 1 else values


def tune(composer: Composer, master: DictConfig, overrides: list[str]) -> None:
    if master.hydra.mode != RunMode.MULTIRUN:
        raise InputError("hydra/sweeper has no effect on one job: add -m")
    settings, typed = master.hydra.sweeper, list(filterfalse(is_for_hydra, overrides))
    asked = {key_of(word): word for word in grid_of(master) + typed}.values()
    # The corners show a wrong key or a range that is too wide, before any work.
    corners = [Planned(composer, [_ends(word)[end] for word in asked]) for end in (0, -1)]
    config = corners[0].config
    names = joined(config["objective"]).split(",")
    _check_directions(names, settings.get("direction"))
    experiment = open_experiment(config)
    config["resume"] = False  # a sweeper numbers its trials from 0
    launcher = Launcher(Plan(composer, master, True, corners), settings.get("n_trials", 0))
    best = launcher.folder / "optimization_results.yaml"
    check_replaceable([best], marked(b"name: optuna"))
    if settings._target_.endswith("OptunaSweeper"):
        settings.params, typed = None, list(map(_with_last_value, asked))
    sweeper = Plugins.instance().instantiate_sweeper(
        hydra_context=launcher.context, task_function=partial(_trial, launcher.task, names), config=master
    )
    with launcher.announced():
        sweeper.sweep(typed)
    if best.is_file():
        say(f"\n{best.read_text(encoding='utf-8')}\nThis is saved in {best}")
    say(experiment.where_runs_are(corners))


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


def _check_directions(names: list[str], direction: object) -> None:
    """Optuna minimises unless told otherwise, and would then look for the worst decision."""
    if direction is None:
        return
    ways = re.findall("minimize|maximize", str(direction).lower())
    if len(ways) != len(names):
        raise InputError(f"objective has {len(names)} names, and hydra.sweeper.direction has {len(ways)}")
    if ("lower_bound", "minimize") in zip(names, ways, strict=True):
        raise InputError("objective=lower_bound is a profit: add hydra.sweeper.direction=maximize")
