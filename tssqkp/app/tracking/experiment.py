"""An MLflow experiment: what earlier commands finished in it, and the links to its runs."""

import functools
import hashlib
import json
import os
import platform
import re
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from tssqkp import InputError
from tssqkp.app.config.job import Job
from tssqkp.app.output.ending import Ending
from tssqkp.app.tracking.moving import ROOT, is_misread
from tssqkp.app.tracking.store import DEFAULT_FILE, Store, explained, open_store, uri_of
from tssqkp.app.tracking.view import SHOWN_RUNS, view_of
from tssqkp.problem.shell import shell_word
from tssqkp.report.runs import search_all


class Experiment:
    """One that takes new runs. It is created if need be."""

    def __init__(self, store: Store, name: str) -> None:
        self.client, self.location = client, location = store
        with explained(location):
            if client.get_experiment_by_name(name) is None:
                own = Path(ROOT, secrets.token_hex(4)).absolute()
                needs_uri = os.path.isfile(location) and is_misread(own)
                try:
                    client.create_experiment(name, own.as_uri() if needs_uri else None)
                except Exception:
                    # Another process may have created it since we looked.
                    if client.get_experiment_by_name(name) is None:
                        raise
            stored: Any = client.get_experiment_by_name(name)
        self.id: str = stored.experiment_id
        if stored.lifecycle_stage != "active":
            raise InputError(
                f"tracking.experiment: '{name}' was deleted, and MLflow does not reuse its name. Choose "
                f"another, or restore it with: mlflow experiments restore -x {self.id}"
            )
        self.report_command = f"tssqkp report tracking.experiment={shell_word(name)}"
        self._ui_command = "mlflow ui"
        if location != os.path.abspath(DEFAULT_FILE):
            uri = shell_word(uri_of(location))
            self.report_command += f" tracking.uri={uri}"
            self._ui_command += f" --backend-store-uri {uri}"

    def finished_runs(self) -> dict[str | None, Ending]:
        """The latest for each job's key. Runs whose process has died are marked as killed on the way."""
        endings = {}
        with explained(self.location):
            for run in search_all(self.client, self.id):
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
                    self.end_run(run_id, "KILLED", {"status": "killed"})
        return endings

    def end_run(self, run_id: str, status: str, tags: dict[str, str]) -> None:
        """`status` is MLflow's, and the `tags` get our prefix."""
        from mlflow.entities import RunTag

        labels = [RunTag(f"tssqkp.{key}", value) for key, value in tags.items()]
        self.client.log_batch(run_id, tags=labels, synchronous=True)
        self.client.set_terminated(run_id, status)

    def link(self, page: str) -> str:
        """The address of a page among its runs, and the command that serves it if the store is no server."""
        path = f"/#/experiments/{self.id}/runs{page}"
        if self.location.startswith(("http://", "https://")):
            return re.sub("//[^/]*@", "//", self.location).rstrip("/") + path
        return f"http://127.0.0.1:5000{path} (after: {self._ui_command})"

    def where_runs_are(self, jobs: Sequence[Job]) -> str:
        """Save a view of the jobs' results and of the settings that vary, and say how to open it."""
        query = "?workflowType=machine_learning"  # without this, the UI opens on a page that shows no runs
        advice = ""
        # A user who may add runs to a shared server may lack the right to change its experiments.
        with suppress(Exception):
            shown = self.client.search_runs([self.id], max_results=SHOWN_RUNS)
            view = json.dumps(view_of(jobs, max((len(run.info.run_name) for run in shown), default=0)))
            key = f"tssqkp-{hashlib.sha256(view.encode()).hexdigest()[:8]}"  # no later command replaces it
            self.client.set_experiment_tag(self.id, f"mlflow.sharedViewState.{key}", view)
            query += f"&viewStateShareKey={key}"
            advice = (
                '\n  Click "Override saved view" there, or MLflow drops the columns and charts on a reload.'
            )
        return "Runs: " + self.link(query) + advice


_opened = functools.cache(Experiment)


def open_experiment(config: dict[str, Any]) -> Experiment:
    """Jobs with the same `tracking` get the same one."""
    return _opened(open_store(config), config["tracking"]["experiment"])


def _is_dead(process: str) -> bool:
    """A process that got SIGKILL leaves its run RUNNING for ever."""
    host, _, number = process.rpartition(":")
    return host == platform.node() and number.isdecimal() and not psutil.pid_exists(int(number))
