"""Reads runs and their series from MLflow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from tssqkp.errors import InputError

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment
    from mlflow.entities import Run as StoredRun

_PAGE_SIZE = 1000
# MLflow stores infinity as the greatest float.
_LARGEST_NUMBER = 1e300
_WITHOUT_RESULT = ("interrupted", "infeasible", "no_decision")
# The metrics that rest on a run's decision, and on its bound.
_RESTING_ON = {
    "decision_from": ("lower_bound", "gap_percent", "estimated_gap_percent", "progress_lower_bound"),
    "bound_from": ("upper_bound", "gap_percent", "progress_upper_bound"),
}


@dataclass(frozen=True, eq=False)
class Run:
    """One job, as MLflow recorded it."""

    run_id: str
    experiment: str
    started: int
    status: str
    """The status of `result.json`, or else failed, killed, running, infeasible or no_decision."""
    has_result: bool
    error: str
    version: str
    params: dict[str, str]
    metrics: dict[str, float]
    """The method's own figures."""
    from_fallback: dict[str, float] = field(default_factory=dict)
    """The others. They are true of the instance, and say nothing of the method."""
    stop_reason: str = ""

    @property
    def method(self) -> str:
        """Its name, or its class's if it only inherited one."""
        return self.params.get("method_label") or self.params.get("method", "unknown")

    @property
    def family(self) -> str:
        """Included or excluded items, and risk, make a family of their own, so that nothing pools them."""
        family, problem = self.params.get("instance", "unknown"), self.params.get("problem")
        return f"{family} with {problem}" if problem else family

    @property
    def instance_hash(self) -> str | None:
        """Of the problem that was solved. None if the job failed before it had an instance."""
        return self.params.get("problem_hash") or self.params.get("instance_hash")

    @property
    def finished(self) -> bool:
        """Whether the method came to its own end, within the time limit."""
        return (
            self.has_result and "time_limit" not in (self.status, self.stop_reason) and not self.from_fallback
        )

    @property
    def converged(self) -> bool | None:
        """Whether hedging's α reached its tolerance, whatever the status. None if the run has no α."""
        if "converged" in self.metrics:
            return bool(self.metrics["converged"])
        if "alpha" not in self.metrics:
            return None
        return self.metrics["alpha"] <= float(self.params.get("method.tolerance", 1e-5))

    def integer(self, param: str) -> int | None:
        text = self.params.get(param, "")
        return int(text) if text.isdecimal() else None


def load_runs(client: MlflowClient, names: Sequence[str]) -> list[Run]:
    """Every job of tssqkp in the named experiments, oldest first."""
    return in_order([run for name in names for run in runs_in(client, name)], names)


def in_order(found: Iterable[Run], names: Sequence[str]) -> list[Run]:
    """The runs of the named experiments, oldest first. One that two stores have is kept once."""
    runs = {run.run_id: run for run in sorted(found, key=lambda run: run.has_result)}.values()
    if not runs:
        raise InputError(
            f"tracking.experiment: there are no runs of tssqkp in {', '.join(map(repr, names))} "
            "that a report can use. It compares methods, and leaves out the runs of analyze"
        )
    return sorted(runs, key=lambda run: (run.started, run.run_id))


def load_series(client: MlflowClient, run: Run, metric: str) -> list[tuple[int, float]]:
    """The steps and values of a metric, in the order logged."""
    if metric not in run.metrics:
        return []
    history = sorted(client.get_metric_history(run.run_id, metric), key=lambda at: (at.step, at.timestamp))
    return [(point.step, point.value) for point in history if abs(point.value) < _LARGEST_NUMBER]


def search_all(client: MlflowClient, experiment_id: str) -> Iterator[StoredRun]:
    """An experiment's runs. The oldest come first, so that those which start meanwhile shift no page."""
    token = None
    while True:
        page = client.search_runs(
            [experiment_id], max_results=_PAGE_SIZE, order_by=["start_time ASC"], page_token=token
        )
        yield from page
        if not (token := page.token):
            return


def has_experiment(client: MlflowClient, name: str) -> bool:
    experiment = client.get_experiment_by_name(name)
    return experiment is not None and experiment.lifecycle_stage == "active"


def _experiment(client: MlflowClient, name: str) -> Experiment:
    # Looked up by name, never through a filter, whose syntax a name could break into.
    experiment = client.get_experiment_by_name(name)
    if experiment is None or experiment.lifecycle_stage != "active":
        cause = "does not exist" if experiment is None else "was deleted"
        known = ", ".join(sorted(repr(other.name) for other in client.search_experiments(max_results=30)))
        raise InputError(f"tracking.experiment: the experiment {name!r} {cause}. The store has: {known}")
    return experiment


def runs_in(client: MlflowClient, name: str) -> Iterator[Run]:
    experiment = _experiment(client, name)
    for run in search_all(client, experiment.experiment_id):
        tags = run.data.tags
        if tags.get("tssqkp.command") == "analyze" or not any(tag.startswith("tssqkp.") for tag in tags):
            continue
        metrics = {key: value for key, value in run.data.metrics.items() if abs(value) < _LARGEST_NUMBER}
        for key in metrics.keys() & {"gap_percent", "estimated_gap_percent"}:
            metrics[key] = round(metrics[key], 6) + 0.0  # bounds that meet differ by rounding error
        has_result = run.info.status == "FINISHED" and {"lower_bound", "seconds"} <= metrics.keys()
        status = tags.get("tssqkp.status", "")
        foreign = {
            key
            for tag, keys in _RESTING_ON.items()
            if tags.get(f"tssqkp.{tag}") == "fallback"
            for key in keys
        }
        yield Run(
            run_id=run.info.run_id,
            experiment=experiment.name,
            started=run.info.start_time,
            status=status if has_result or status in _WITHOUT_RESULT else run.info.status.lower(),
            has_result=has_result,
            error=tags.get("tssqkp.error", ""),
            version=tags.get("tssqkp.version", ""),
            params=dict(run.data.params),
            metrics={key: value for key, value in metrics.items() if key not in foreign},
            from_fallback={key: value for key, value in metrics.items() if key in foreign},
            stop_reason=tags.get("tssqkp.stop_reason", ""),
        )
