"""Finding the jobs that an earlier sweep finished."""

from __future__ import annotations

import socket
from contextlib import suppress

import psutil

from tssqkp import TssqkpError
from tssqkp.app.config.job import Job
from tssqkp.app.output.ending import Ending, supplied
from tssqkp.app.tracking.store import Store, explained
from tssqkp.report.runs import search_all


class History:
    """The finished runs of one experiment."""

    def __init__(self, store: Store, experiment: str) -> None:
        self._by_key: dict[str, Ending] = {}
        with explained(store.location):
            for run in search_all(store.client, store.experiment_id(experiment)):
                run_id, tags = run.info.run_id, run.data.tags
                if run.info.status == "FINISHED":
                    self._by_key[tags.get("tssqkp.job_key", "")] = Ending(
                        status=tags.get("tssqkp.status", "completed"),
                        numbers=run.data.metrics,
                        details=f"Already finished, as MLflow's run {run_id}",
                        resumed=True,
                        fallback=supplied(tags, "tssqkp."),
                    )
                elif run.info.status == "RUNNING" and _is_dead(tags.get("tssqkp.process", "")):
                    store.client.set_tag(run_id, "tssqkp.status", "killed")
                    store.client.set_terminated(run_id, "KILLED")

    def finished(self, job: Job) -> Ending | None:
        """The job's latest finished run."""
        with suppress(TssqkpError, MemoryError):  # running the job will report it
            if self._by_key:
                return self._by_key.get(job.key(job.load()[1]))
        return None


def _is_dead(process: str) -> bool:
    """A process that got SIGKILL leaves its run RUNNING for ever."""
    host, _, number = process.rpartition(":")
    return host == socket.gethostname() and number.isdecimal() and not psutil.pid_exists(int(number))
