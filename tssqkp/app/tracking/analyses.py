"""One analysis as one MLflow run.

Its tag keeps it out of reports. It has no job key, so no sweep takes it for a job that has finished.
"""

import json
from collections.abc import Iterator
from typing import Any

from tssqkp import Budget, Instance, signals
from tssqkp.app.config.job import Job
from tssqkp.app.config.objects import Config
from tssqkp.app.config.words import as_text, joined
from tssqkp.app.tracking.entry import Entry
from tssqkp.app.tracking.store import open_store
from tssqkp.planning.findings import Analysis, Interval

_KEYS = "holdout capacities decision time_limit sensitivity fresh_scenarios replications replication_omega"
_FIGURES = (
    "seconds value expected_profit tail_profit regret optimum mean_scenario_value wait_and_see vss evpi"
)


def record_analysis(
    config: Config, instance: Instance, analysis: Analysis, started: float, status: str
) -> str:
    """Record an analysis that has ended, and say how to open its run. `started` is from `time.time`."""
    job = Job(config)
    values = job.instance_parameters(instance) | job.asked
    values["risk.tail"] = config["risk"]["tail"]  # it defines the tail profit at any weight
    values |= {key: joined(config[key]) for key in _KEYS.split() if config[key] is not None}
    asked = (f"{key}={as_text(values[key])}" for key in ("holdout", "capacities") if key in values)
    name = " ".join(["analyze", *asked, "on", as_text(job.instance_label)])
    document = json.dumps(analysis.to_dict(), indent=1) + "\n"
    open_store(config)  # this takes seconds, which Ctrl-C may still cut short
    with signals.listening(Budget()):  # a run that has begun is ended, even after Ctrl-C
        entry = Entry(job, name, instance, values, {"command": "analyze"}, int(started * 1000))
        for key, value, step in _figures(analysis):
            if isinstance(value, Interval):
                entry.add(f"{key}_lower", value.lower, step)
                entry.add(f"{key}_upper", value.upper, step)
            else:
                entry.add(key, value, step)
        files = {"analysis.json": document.encode()}
        entry.end({"status": status}, files, out=config["out"], holdout=config["holdout"])
    return "Run: " + entry.experiment.link(f"/{entry.run_id}")


def _figures(analysis: Analysis) -> Iterator[tuple[str, Any, int]]:
    """Names, values and steps. The first limit's capacities are a series, in rising order."""
    for name in _FIGURES.split():
        yield name, getattr(analysis, name), 0
    yield "fresh", analysis.fresh and analysis.fresh.interval, 0
    yield "replications_upper", analysis.replications and analysis.replications.upper, 0
    for name, whose in (("holdout", "decision"), ("holdout_mean_scenario", "mean_scenario")):
        if trial := getattr(analysis.holdout, whose, None):
            yield f"{name}_illegal", len(trial.illegal) or None, 0
            yield f"{name}_expected_profit", trial.expected_profit, 0
            yield f"{name}_tail_profit", trial.tail_profit, 0
    for step, row in enumerate(row for row in analysis.capacities if not row.limit):
        yield "capacity", row.capacity, step
        yield "capacity_value", row.value, step
