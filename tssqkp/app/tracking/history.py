"""Finding the jobs that an earlier sweep finished."""

import platform

import psutil

from tssqkp.app.output.ending import Ending
from tssqkp.app.tracking.store import Store, explained
from tssqkp.report.runs import search_all


def finished_runs(store: Store, experiment_id: str) -> dict[str | None, Ending]:
    """The latest for each job's key. Runs whose process has died are marked as killed on the way."""
    endings = {}
    with explained(store.location):
        for run in search_all(store.client, experiment_id):
            run_id, tags = run.info.run_id, run.data.tags
            if run.info.status == "FINISHED":
                endings[tags.get("tssqkp.job_key")] = Ending(
                    tags.get("tssqkp.status", "completed"),
                    run.data.metrics,
                    details=f"Already finished, as MLflow's run {run_id}",
                    resumed=True,
                    fallback=tags.get("tssqkp.fallback", ""),
                )
            elif run.info.status == "RUNNING" and _is_dead(tags.get("tssqkp.process", "")):
                store.end_run(run_id, "KILLED", {"status": "killed"})
    return endings


def _is_dead(process: str) -> bool:
    """A process that got SIGKILL leaves its run RUNNING for ever."""
    host, _, number = process.rpartition(":")
    return host == platform.node() and number.isdecimal() and not psutil.pid_exists(int(number))
