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
_KEYS = "holdout capacities decision time_limit sensitivity fresh_scenarios replications replication_omega"
_FIGURES = (
    "seconds value expected_profit tail_profit regret optimum mean_scenario_value wait_and_see vss evpi"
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
    values = subject.instance_parameters(*loaded) | subject.asked
    values["risk.tail"] = config["risk"]["tail"]  # it defines the tail profit at any weight
    values |= {key: joined(config[key]) for key in _KEYS.split() if config[key] is not None}
    parameters = {key: as_text(value) for key, value in values.items()}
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
            {"out": config["out"], "holdout": config["holdout"]},
        )
    link = store.run_link(entry.experiment_id, entry.run_id)
    return f"Run: {link}" + (f" (after: {store.ui_command})" if store.ui_command else "")


def _figures(analysis: Analysis) -> Iterator[tuple[str, float, int]]:
    """Names, values and steps. The first limit's capacities are a series, in rising order."""
    figures = {name: getattr(analysis, name) for name in _FIGURES.split()}
    figures["fresh"] = analysis.fresh and analysis.fresh.interval
    figures["replications_upper"] = analysis.replications and analysis.replications.upper
    for name, whose in (("holdout", "decision"), ("holdout_mean_scenario", "mean_scenario")):
        if trial := getattr(analysis.holdout, whose, None):
            figures[f"{name}_illegal"] = len(trial.illegal) or None
            figures[f"{name}_expected_profit"] = trial.expected_profit
            figures[f"{name}_tail_profit"] = trial.tail_profit
    series = [
        {"capacity": row.capacity, "capacity_value": row.value}
        for row in analysis.capacities
        if not row.limit
    ]
    for step, values in [(0, figures), *enumerate(series)]:
        for name, value in values.items():
            if isinstance(value, Interval):
                yield f"{name}_lower", value.lower, step
                yield f"{name}_upper", value.upper, step
            elif value is not None:
                yield name, value, step
