"""The view of MLflow's list of runs that the printed link opens.

MLflow's Share button keeps a view as a tag of the experiment, and so does this. Its UI ignores what it does
not know in a view, so one that is newer or older still lists the runs.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from tssqkp.app.config.job import Job
from tssqkp.app.tracking.store import Store, TrackingError, explained

_KEY = "tssqkp"
_WIDTHS = {
    "tags.`tssqkp.status`": 120,
    "metrics.`lower_bound`": 120,
    "metrics.`gap_percent`": 120,
    "metrics.`seconds`": 90,
    "metrics.`upper_bound`": 120,
}
_NAME, _DATASET = "attributes.`Run Name`", "attributes.`Dataset`"
# Each follows from other parameters, and would be a second axis with the same values.
_REPEATS = ("method.clusters", "instance_name", "instance_hash", "method_label", "method_choice")
_MOST_AXES = 8  # a tag holds 5,000 characters


def where_runs_are(store: Store, experiment_id: str, jobs: Sequence[Job], name: Callable[[Job], str]) -> str:
    """Save a view of the jobs' results and of the settings in which they differ, and say how to open it."""
    view = _view(*_varied(jobs), max(len(name(job)) for job in jobs))
    link = store.link(experiment_id)
    # A user who may add runs to a shared server may lack the right to change its experiments.
    with suppress(TrackingError), explained(store.location):
        store.client.set_experiment_tag(experiment_id, f"mlflow.sharedViewState.{_KEY}", json.dumps(view))
        link += f"&viewStateShareKey={_KEY}"
    return f"Runs: {link}" + (f" (after: {store.ui_command})" if store.ui_command else "")


def _varied(jobs: Sequence[Job]) -> tuple[list[str], list[str]]:
    """The parameters with several values, and those of them that every job has, as a chart's axes need."""
    values: dict[str, list[str]] = {}
    for job in jobs:
        for key, value in job.parameters(None, None).items():
            values.setdefault(key, []).append(value)
    varied = [key for key, seen in values.items() if len(set(seen)) > 1 and key not in _REPEATS][:_MOST_AXES]
    return varied, [key for key in varied if len(values[key]) == len(jobs)]


def _view(varied: list[str], axes: list[str], longest_name: int) -> dict[str, Any]:
    widths = {
        _NAME: min(max(70 + 7 * longest_name, 200), 520),
        **_WIDTHS,
        _DATASET: 420,
        **{f"params.`{key}`": max(100, 40 + 7 * len(key)) for key in varied},
    }
    charts: list[dict[str, Any]] = [
        {"type": "LINE", "metricKey": "alpha", "xAxisKey": "step", "scaleType": "linear", "lineSmoothness": 0}
    ]
    if axes:
        outcomes = ["lower_bound", "seconds"]
        charts.append({"type": "PARALLEL", "selectedParams": axes, "selectedMetrics": outcomes})
    # A sweep over seeds and a setting is about the setting.
    for key in sorted(varied, key=lambda key: key == "seed")[:1]:
        across, up = {"type": "PARAM", "key": key}, {"type": "METRIC", "key": "gap_percent"}
        charts.append({"type": "SCATTER", "xaxis": across, "yaxis": up})
    common = {"metricSectionId": _KEY, "deleted": False, "isGenerated": False, "runsCountToCompare": 20}
    return {
        "selectedColumns": [key for key in widths if key != _NAME],
        "columnOrder": list(widths),
        "columnWidths": widths,
        "runsHiddenMode": "FIRST_20_RUNS",
        "compareRunSections": [{"uuid": _KEY, "name": "Comparison", "display": True, "columns": 1}],
        "compareRunCharts": [{"uuid": f"{_KEY}-{chart['type']}", **common, **chart} for chart in charts],
        "isAccordionReordered": True,
    }
