"""One analysis as one MLflow run.

Its tag keeps it out of reports. It has no job key, so no sweep takes it for a job that has finished.
"""

from __future__ import annotations

import json
import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

from tssqkp import signals
from tssqkp.app.config.objects import Config
from tssqkp.app.config.subject import Subject, as_text, joined
from tssqkp.app.tracking.entry import BATCH, Entry
from tssqkp.app.tracking.store import open_store
from tssqkp.budget import Budget
from tssqkp.planning.findings import Analysis, Interval
from tssqkp.problem.instance import Instance

_IN_NAME = ("holdout", "capacities")
_WHERE_SET = (*_IN_NAME, "decision", "fresh_scenarios", "replication_omega")
_ALWAYS = ("time_limit", "sensitivity", "replications")
_INTERVALS = (
    *("value", "expected_profit", "tail_profit", "regret", "optimum"),
    *("mean_scenario_value", "wait_and_see", "vss", "evpi"),
)


def record_analysis(
    config: Config,
    choices: Mapping[str, Any],
    instance: Instance,
    analysis: Analysis,
    *,
    started: float,
    interrupted: bool,
) -> str:
    """Record an analysis that has ended, and say how to open its run. `started` is from `time.time`."""
    subject, loaded = Subject(config, choices), (instance, analysis.instance_hash)
    parameters = _parameters(subject, *loaded)
    asked = (f"{key}={parameters[key]}" for key in _IN_NAME if key in parameters)
    name = " ".join(["analyze", *asked, "on", as_text(subject.instance_label)])
    now = int(time.time() * 1000)
    points = [(key, value, now, step) for key, value, step in _figures(analysis) if math.isfinite(value)]
    document = json.dumps(analysis.to_dict(), indent=1) + "\n"
    store = open_store(config)
    with signals.listening(Budget()):  # a run that has begun is ended, even after Ctrl-C
        entry = Entry(store, subject, name, loaded, parameters, {"command": "analyze"}, int(started * 1000))
        for first in range(0, len(points), BATCH):
            entry.send(points[first : first + BATCH])
        entry.end(
            "KILLED" if interrupted else "FINISHED",
            {"status": "interrupted" if interrupted else "completed"},
            {"analysis.json": document.encode()},
            {key: config[key] for key in ("out", "holdout") if isinstance(config[key], str)},
        )
    link = store.run_link(entry.experiment_id, entry.run_id)
    return f"Run: {link}" + (f" (after: {store.ui_command})" if store.ui_command else "")


def _parameters(subject: Subject, instance: Instance, instance_hash: str) -> dict[str, str]:
    config = subject.config
    values = {
        **subject.instance_parameters(instance, instance_hash),
        **subject.asked,
        "risk.tail": config["risk"]["tail"],  # it defines the tail profit at any weight
        **{key: config[key] for key in _ALWAYS},
        **{key: joined(config[key]) for key in _WHERE_SET if config[key] is not None},
    }
    return {key: as_text(value) for key, value in values.items()}


def _figures(analysis: Analysis) -> Iterator[tuple[str, float, int]]:
    """Names, values and steps. The first limit's capacities are a series, in rising order."""
    yield "seconds", analysis.seconds, 0
    for name in _INTERVALS:
        yield from _ends(name, getattr(analysis, name))
    if held := analysis.holdout:
        for name, trial in (("holdout", held.decision), ("holdout_mean_scenario", held.mean_scenario)):
            if trial and trial.illegal:
                yield f"{name}_illegal", len(trial.illegal), 0
            elif trial:
                yield from _ends(f"{name}_expected_profit", trial.expected_profit)
                yield from _ends(f"{name}_tail_profit", trial.tail_profit)
    if analysis.fresh:
        yield from _ends("fresh", analysis.fresh.interval)
    if analysis.replications:
        yield "replications_upper", analysis.replications.upper, 0
    for step, row in enumerate(row for row in analysis.capacities if row.limit == 0):
        yield "capacity", row.capacity, step
        yield from _ends("capacity_value", row.value, step)


def _ends(name: str, interval: Interval | None, step: int = 0) -> list[tuple[str, float, int]]:
    if interval is None:
        return []
    return [(f"{name}_lower", interval.lower, step), (f"{name}_upper", interval.upper, step)]
