"""Reads runs and their series from MLflow."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean
from typing import TYPE_CHECKING

from tssqkp import InputError
from tssqkp.report.statistics import mean

if TYPE_CHECKING:
    from mlflow import MlflowClient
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
    tags: dict[str, str] = field(default_factory=dict)
    """Without their prefix `tssqkp.`"""
    series: Callable[[str], list[tuple[int, float]]] = lambda _: []
    """Fetches a metric's steps and values, in the order logged."""
    repeats: Collection[Run] = ()
    """The runs of which this is the mean, if it is one."""

    @classmethod
    def pooled(cls, repeats: Collection[Run]) -> Run:
        """Their means. It has the series of the last, and is optimal only if they all are."""
        *_, last = repeats
        keys = {key for run in repeats for key in run.metrics}
        return replace(
            last,
            status=max((run.status for run in repeats), key=lambda status: status != "optimal"),
            metrics={key: fmean(values_of(key, repeats)) for key in keys},
            from_fallback=max((run.from_fallback for run in repeats), key=len),
            repeats=repeats,
        )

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
        endings = {end for run in self.repeats or [self] for end in (run.status, run.tags.get("stop_reason"))}
        return self.has_result and "time_limit" not in endings and not self.from_fallback

    @property
    def seconds(self) -> float | None:
        """Its time in every comparison: an unfinished run counts with its whole limit at least."""
        if self.repeats:
            return mean(run.seconds for run in self.repeats)
        seconds, limit = self.metrics.get("seconds"), float(self.params.get("time_limit", 0))
        return seconds if self.finished or seconds is None or limit == math.inf else max(seconds, limit)

    @property
    def converged(self) -> bool | None:
        """Whether hedging's α reached its tolerance, whatever the status. None if the run has no α."""
        if "converged" in self.metrics:
            return self.metrics["converged"] == 1
        if "alpha" not in self.metrics:
            return None
        return self.metrics["alpha"] <= float(self.params.get("method.tolerance", 1e-5))

    def progress(self, bound: str) -> list[tuple[float, float]]:
        """The seconds at which a bound changed, with its values."""
        return [(step / 1000, value) for step, value in self.series(f"progress_{bound}")]

    def integer(self, param: str) -> int:
        """Zero if the run lacks it."""
        text = self.params.get(param, "")
        return int(text) if text.isdecimal() else 0


def values_of(metric: str, runs: Iterable[Run]) -> list[float]:
    """Of the runs that have it."""
    return [run.metrics[metric] for run in runs if metric in run.metrics]


def load_runs(clients: Sequence[MlflowClient], names: Sequence[str]) -> list[Run]:
    """Every job of tssqkp in the named experiments, oldest first. One that two stores have is kept once."""
    found: list[Run] = []
    for name in names:
        # Looked up by name, never through a filter, whose syntax a name could break into.
        experiments = {client: each for client in clients if (each := client.get_experiment_by_name(name))}
        active = [client for client, each in experiments.items() if each.lifecycle_stage == "active"]
        if not active:
            cause = "was deleted" if experiments else "does not exist"
            known = ", ".join(map(repr, experiment_names(clients)[:30]))
            raise InputError(f"tracking.experiment: the experiment {name!r} {cause}. The store has: {known}")
        for client in active:
            found += _runs_in(client, experiments[client].experiment_id, name)
    runs = {run.run_id: run for run in sorted(found, key=lambda run: run.has_result)}.values()
    if not runs:
        raise InputError(
            f"tracking.experiment: there are no runs of tssqkp in {', '.join(map(repr, names))} "
            "that a report can use. It compares methods, and leaves out the runs of analyze"
        )
    return sorted(runs, key=lambda run: (run.started, run.run_id))


def experiment_names(clients: Sequence[MlflowClient]) -> list[str]:
    """Each store's, the newest first."""
    return [experiment.name for client in clients for experiment in client.search_experiments()]


def _series(client: MlflowClient, run_id: str, metric: str) -> list[tuple[int, float]]:
    history = sorted(client.get_metric_history(run_id, metric), key=lambda at: (at.step, at.timestamp))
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


def _runs_in(client: MlflowClient, experiment_id: str, experiment: str) -> Iterator[Run]:
    for run in search_all(client, experiment_id):
        tags = {tag[7:]: value for tag, value in run.data.tags.items() if tag.startswith("tssqkp.")}
        if not tags or tags.get("command") == "analyze":
            continue
        metrics = {key: value for key, value in run.data.metrics.items() if abs(value) < _LARGEST_NUMBER}
        for key in metrics.keys() & {"gap_percent", "estimated_gap_percent"}:
            metrics[key] = round(metrics[key], 6) + 0.0  # bounds that meet differ by rounding error
        has_result = run.info.status == "FINISHED" and {"lower_bound", "seconds"} <= metrics.keys()
        status = tags.get("status", "")
        foreign = {key for tag, keys in _RESTING_ON.items() if tags.get(tag) == "fallback" for key in keys}
        from_fallback = {key: metrics.pop(key) for key in foreign & metrics.keys()}
        yield Run(
            run_id=run.info.run_id,
            experiment=experiment,
            started=run.info.start_time,
            status=status if has_result or status in _WITHOUT_RESULT else run.info.status.lower(),
            has_result=has_result,
            error=tags.get("error", ""),
            version=tags.get("version", ""),
            params=run.data.params,
            metrics=metrics,
            from_fallback=from_fallback,
            tags=tags,
            series=partial(_series, client, run.info.run_id),
        )
