"""The view of MLflow's list of runs that the printed link opens.

MLflow's Share button keeps a view as a tag of the experiment, and so does this. Its UI ignores what it does
not know in a view, so one that is newer or older still lists the runs.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from tssqkp.app.config.job import Job
from tssqkp.app.tracking.store import Store, TrackingError, explained

_KEY = "tssqkp"
_WIDTHS = {
    "tags.`tssqkp.status`": 120,
    "metrics.`lower_bound`": 120,
    "metrics.`upper_bound`": 120,
    "metrics.`gap_percent`": 120,
    "metrics.`seconds`": 100,
}
_NAME, _DATASET = "attributes.`Run Name`", "attributes.`Dataset`"
# Each follows from other parameters, and would be a second axis with the same values.
_REPEATS = ("method.clusters", "instance_name", "instance_hash")
_MOST_AXES = 8  # a tag holds 5,000 characters


def link_to_runs(store: Store, experiment_id: str, jobs: Sequence[Job], longest_name: int) -> str:
    """Save a view of the jobs' results and of the settings in which they differ, and link to it."""
    view = json.dumps(_view(varied_parameters(jobs)[:_MOST_AXES], longest_name), separators=(",", ":"))
    # A user who may add runs to a shared server may lack the right to change its experiments.
    with suppress(TrackingError), explained(store.location):
        store.client.set_experiment_tag(experiment_id, f"mlflow.sharedViewState.{_KEY}", view)
        return f"{store.link(experiment_id)}&viewStateShareKey={_KEY}"
    return store.link(experiment_id)


def varied_parameters(jobs: Sequence[Job]) -> list[str]:
    """Those with several values. A key that only some methods have does not differ for that alone."""
    values: dict[str, set[str]] = {}
    for job in jobs:
        for key, value in job.parameters(None, None).items():
            values.setdefault(key, set()).add(value)
    return [key for key, seen in values.items() if len(seen) > 1 and key not in _REPEATS]


def _view(axes: list[str], longest_name: int) -> dict[str, Any]:
    widths = {
        _NAME: min(max(70 + 7 * longest_name, 200), 520),
        **_WIDTHS,
        **{f"params.`{key}`": max(100, 40 + 7 * len(key)) for key in axes},
        _DATASET: 380,
    }
    charts: list[dict[str, Any]] = [
        {"type": "LINE", "metricKey": "alpha", "xAxisKey": "step", "scaleType": "linear", "lineSmoothness": 0}
    ]
    if axes:
        outcomes = ["lower_bound", "seconds"]
        charts.append({"type": "PARALLEL", "selectedParams": axes, "selectedMetrics": outcomes})
    common = {"metricSectionId": _KEY, "deleted": False, "isGenerated": False, "runsCountToCompare": 20}
    return {
        "selectedColumns": [key for key in widths if key != _NAME],
        "columnOrder": list(widths),
        "columnWidths": widths,
        "runsHiddenMode": "FIRST_20_RUNS",
        "compareRunSections": [{"uuid": _KEY, "name": "Comparison", "display": True, "isReordered": False}],
        "compareRunCharts": [{"uuid": f"{_KEY}-{chart['type']}", **common, **chart} for chart in charts],
        "isAccordionReordered": True,
    }
