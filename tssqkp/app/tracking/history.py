"""Finding the jobs that an earlier sweep finished."""

from __future__ import annotations

import socket
from collections.abc import Iterator
from typing import TYPE_CHECKING

import psutil

from tssqkp.app.config.job import Job
from tssqkp.app.output.ending import Ending
from tssqkp.app.tracking.store import Store, explained
from tssqkp.errors import TssqkpError
from tssqkp.report.runs import search_all

if TYPE_CHECKING:
    from mlflow.entities import Run

_FINISHED = "attributes.status = 'FINISHED'"
# Up to this many jobs, a search for each is quicker than reading a large experiment once.
_FEW_JOBS = 100


class History:
    """The finished runs of one experiment. Filters hold only digests, never a name that a user chose."""

    def __init__(self, store: Store, experiment: str, lookups: int) -> None:
        self._store, self._experiment_id = store, store.experiment_id(experiment)
        self._by_key: dict[str, Ending] | None = None
        with explained(store.location):
            self._close_dead_runs()
            self._is_empty = not store.client.search_runs([self._experiment_id], _FINISHED, max_results=1)
            if lookups > _FEW_JOBS:
                self._by_key = {}
                for run in self._search(_FINISHED):
                    self._by_key.setdefault(run.data.tags.get("tssqkp.job_key", ""), _ending(run))

    def finished(self, job: Job) -> Ending | None:
        """The job's latest finished run."""
        if self._is_empty:
            return None
        try:
            key = job.key(job.load()[1])
        except (TssqkpError, MemoryError):
            return None  # running the job will report it
        if self._by_key is not None:
            return self._by_key.get(key)
        with explained(self._store.location):
            return next(map(_ending, self._search(f"{_FINISHED} and tags.`tssqkp.job_key` = '{key}'")), None)

    def _close_dead_runs(self) -> None:
        """A process that got SIGKILL leaves its run RUNNING for ever."""
        for run in list(self._search("attributes.status = 'RUNNING'")):
            host, _, process = run.data.tags.get("tssqkp.process", "").rpartition(":")
            if host == socket.gethostname() and process.isdecimal() and not psutil.pid_exists(int(process)):
                self._store.client.set_tag(run.info.run_id, "tssqkp.status", "killed")
                self._store.client.set_terminated(run.info.run_id, "KILLED")

    def _search(self, condition: str) -> Iterator[Run]:
        """Newest first."""
        return search_all(self._store.client, self._experiment_id, condition)


def _ending(run: Run) -> Ending:
    return Ending(
        status=run.data.tags.get("tssqkp.status", "completed"),
        numbers=dict(run.data.metrics),
        details=f"Already finished, as MLflow's run {run.info.run_id}",
        resumed=True,
    )
