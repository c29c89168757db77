"""The view of MLflow's list of runs that the printed link opens.

MLflow's Share button keeps a view as a tag of the experiment, and so does this. Its UI ignores what it does
not know in a view, so one that is newer or older still lists the runs.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from tssqkp.app.config.job import Job

_WIDTHS = {
    "tags.`tssqkp.status`": 120,
    "tags.`tssqkp.fallback`": 150,
    "metrics.`lower_bound`": 120,
    "metrics.`gap_percent`": 120,
    "metrics.`seconds`": 90,
    "metrics.`upper_bound`": 120,
}
_NAME, _DATASET = "attributes.`Run Name`", "attributes.`Dataset`"
# Each follows from other parameters, and would be a second axis with the same values.
_REPEATS = ("method.clusters", "instance_name", "instance_hash", "method_label", "method_choice")
_MOST_AXES = 8  # a tag holds 5,000 characters
SHOWN_RUNS = 100  # the list's first page
# Of the keys that a sweep varies, the charts are about that of least rank. Any other setting has the rank 0.
_RANKS = {
    "clusters": -1,
    "n": 1,
    "omega": 1,
    "density": 1,
    "method": 2,
    "instance": 2,
    "repeat": 3,
    "seed": 3,
}


def view_of(jobs: Sequence[Job], longest_name: int) -> dict[str, Any]:
    values = defaultdict(list)
    for job in jobs:
        for key, value in job.parameters(None).items():
            values[key].append(value)
    varied = [key for key, seen in values.items() if len(set(seen)) > 1 and key not in _REPEATS][:_MOST_AXES]
    widths = {
        _NAME: min(100 + 7 * longest_name, 900),
        **_WIDTHS,
        **{f"params.`{key}`": max(100, 40 + 7 * len(key)) for key in varied},
        _DATASET: 420,
    }
    charts: list[dict[str, Any]] = []
    if "method.rho" in values or not varied:
        charts.append({"type": "LINE", "metricKey": "alpha", "xAxisKey": "step", "lineSmoothness": 0})
    if varied:
        across = {"type": "PARAM", "key": min(varied, key=lambda key: _RANKS.get(key, 0))}
        for metric in ("gap_percent", "seconds", "lower_bound"):
            charts.append({"type": "SCATTER", "xaxis": across, "yaxis": {"type": "METRIC", "key": metric}})
    if axes := [key for key in varied if len(values[key]) == len(jobs)]:
        outcomes = ["lower_bound", "seconds"]
        charts.append({"type": "PARALLEL", "selectedParams": axes, "selectedMetrics": outcomes})
    common = {"metricSectionId": "tssqkp", "scaleType": "linear", "runsCountToCompare": SHOWN_RUNS}
    return {
        "selectedColumns": list(widths)[1:],
        "columnOrder": list(widths),
        "columnWidths": widths,
        "runsHiddenMode": "SHOWALL",
        "compareRunSections": [{"uuid": "tssqkp", "name": "Comparison", "display": True, "columns": 1}],
        "compareRunCharts": [{"uuid": f"tssqkp-{k}", **common, **chart} for k, chart in enumerate(charts)],
        "isAccordionReordered": True,
    }
