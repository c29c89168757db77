"""One job as one MLflow run."""

from __future__ import annotations

import functools
import json
import math
import os
import platform
import re
import shutil
import socket
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from tssqkp._version import __version__
from tssqkp.app.config.job import Job
from tssqkp.app.tracking.store import Store, TrackingError, explained, without_password
from tssqkp.methods.observer import Observer
from tssqkp.methods.result import Result
from tssqkp.problem.instance import Floats, Instance
from tssqkp.report.run_plots import convergence_plot, distance_picture

# Each flush takes the interpreter from the method for some milliseconds.
_FLUSH_SECONDS = 2.0
_BATCH = 1000  # the most metrics that MLflow takes at once
_LARGEST_COPY = 16 << 20
_PACKAGES = ("numpy", "numba", "highspy", "pyomo", "kmedoids", "ray", "mlflow", "hydra-core")
_EXTRAS = ("pyscipopt", "gurobipy", "cplex")

Bounds = tuple[float, float | None, float | None]


class Recording(Observer):
    """Observes a method by appending to lists. A thread sends what is new to MLflow now and then."""

    def __init__(self, store: Store, job: Job, name: str, loaded: tuple[Instance, str] | None) -> None:
        from mlflow.entities import Param

        self._store, self._job, self._name = store, job, name
        instance = None if loaded is None else loaded[0]
        self._hash = None if loaded is None else loaded[1]
        self._points: list[tuple[str, float, int, int]] = []
        self._sent = 0
        self._bounds: list[Bounds] = []
        self._latest_bounds: Bounds | None = None
        self._clustering: tuple[Floats, list[int]] | None = None
        tags = {
            "tssqkp.status": "running",
            "tssqkp.version": __version__,
            "tssqkp.process": f"{socket.gethostname()}:{os.getpid()}",
            **({"tssqkp.job_key": job.key(self._hash)} if self._hash else {}),
            **({"tssqkp.preset": job.preset} if job.preset else {}),
        }
        # MLflow refuses other characters in a key, and cuts longer values.
        parameters = [
            Param(re.sub(r"[^\w. -]", "_", key), value[:6000])
            for key, value in job.parameters(instance, self._hash).items()
        ]
        experiment_id = store.experiment_id(job.experiment)
        with explained(store.location):
            run = store.client.create_run(experiment_id, tags=tags, run_name=name[:250])
            self.run_id: str = run.info.run_id
            store.client.log_batch(self.run_id, params=parameters, synchronous=True)
            if loaded is not None:
                self._log_dataset(*loaded)
        self._ended = threading.Event()
        self._sender = threading.Thread(target=self._keep_sending, daemon=True)
        self._sender.start()

    def on_iteration(self, iteration: int, alpha: float, rho: float) -> None:
        self._add("alpha", alpha, iteration)
        self._add("rho", rho, iteration)

    def on_bounds(self, seconds: float, lower: float | None, upper: float | None) -> None:
        self._latest_bounds = seconds, lower, upper
        # Points at least 2% apart in time draw the same curve, and an hour has only some hundreds.
        if not self._bounds or seconds >= self._bounds[-1][0] * 1.02 + 0.001:
            self._add_bounds(self._latest_bounds)

    def on_clustering(
        self, labels: list[int], silhouettes: dict[int, float], distances: Floats | None
    ) -> None:
        for count, score in sorted(silhouettes.items()):
            self._add("silhouette", score, count)
        if distances is not None:
            self._clustering = distances, labels

    def finish(self, result: Result, document: str) -> None:
        """Log the result and its `result.json`. The run counts as finished only at the very end."""
        if self._latest_bounds is not None and self._latest_bounds is not self._bounds[-1]:
            self._add_bounds(self._latest_bounds)
        for key, value in result.to_dict().items():
            if isinstance(value, int | float) and key != "format_version":
                self._add(re.sub(r"[^\w. -]", "_", key), value, 0)
        files = {
            "result.json": document.encode(),
            "convergence.svg": convergence_plot(self._name, result.alpha, result.rho, self._bounds),
        }
        if self._clustering is not None:
            files["distances.png"] = distance_picture(*self._clustering)
        self._end(
            "KILLED" if result.status == "interrupted" else "FINISHED", {"status": result.status}, files
        )

    def abandon(self, error: str | None) -> None:
        """End a run that has no result: it failed with `error`, or else was interrupted."""
        if error is None:
            self._end("KILLED", {"status": "interrupted"}, {})
        else:
            self._end(
                "FAILED", {"status": "failed", "error": error[:4000].encode(errors="replace").decode()}, {}
            )

    def _log_dataset(self, instance: Instance, digest: str) -> None:
        from mlflow.entities import Dataset, DatasetInput
        from mlflow.exceptions import MlflowException

        recipe = self._job.recipe
        if "path" in recipe:
            kind, source = "local", {"uri": os.path.abspath(os.path.expanduser(str(recipe["path"])))}
        else:
            kind, source = "code", {"tags": {"mlflow.source.name": recipe["_target_"]}}  # type: ignore[dict-item]
        profile = json.dumps({"n": instance.n, "omega": instance.omega, "capacity": instance.capacity})
        name = self._job.instance_label[:250].encode(errors="replace").decode()
        inputs = [DatasetInput(Dataset(name, digest, kind, json.dumps(source), profile=profile))]
        try:
            self._store.client.log_inputs(self.run_id, inputs)
        except MlflowException:  # another job may have been creating the same dataset
            self._store.client.log_inputs(self.run_id, inputs)

    def _add(self, key: str, value: float | None, step: int) -> None:
        if value is not None and math.isfinite(value):  # MLflow would store infinity as 1.8e308
            self._points.append((key, float(value), int(time.time() * 1000), int(step)))

    def _add_bounds(self, bounds: Bounds) -> None:
        step = round(bounds[0] * 1000)
        if self._bounds:  # of two points at one step, MLflow would show the greater and not the later
            step = max(step, round(self._bounds[-1][0] * 1000) + 1)
        self._bounds.append(bounds)
        self._add("progress_lower_bound", bounds[1], step)
        self._add("progress_upper_bound", bounds[2], step)

    def _keep_sending(self) -> None:
        while not self._ended.wait(_FLUSH_SECONDS):
            with suppress(TrackingError):  # the points stay for the next try, and the last one reports
                self._send()

    def _send(self) -> None:
        from mlflow.entities import Metric

        while points := self._points[self._sent : self._sent + _BATCH]:
            with explained(self._store.location):
                self._store.client.log_batch(
                    self.run_id, [Metric(*point) for point in points], synchronous=True
                )
            self._sent += len(points)

    def _end(self, status: str, tags: dict[str, str], files: dict[str, bytes]) -> None:
        from mlflow.entities import RunTag

        self._ended.set()
        self._sender.join()
        self._send()
        client = self._store.client
        with explained(self._store.location):
            try:
                self._log_files(files)
            except OSError as error:
                # The database may well work when the artifacts' folder does not.
                client.set_tag(self.run_id, "tssqkp.status", "failed")
                client.set_tag(self.run_id, "tssqkp.error", str(error))
                client.set_terminated(self.run_id, "FAILED")
                raise
            labels = [RunTag(f"tssqkp.{key}", value) for key, value in tags.items()]
            client.log_batch(self.run_id, tags=labels, synchronous=True)
            client.set_terminated(self.run_id, status)

    def _log_files(self, files: dict[str, bytes]) -> None:
        config, recipe = self._job.config, self._job.recipe
        tracking = {
            **config["tracking"],
            "uri": config["tracking"]["uri"] and without_password(config["tracking"]["uri"]),
        }
        files = {
            **files,
            "config.yaml": _yaml({**config, "tracking": tracking}),
            "instance.yaml": _yaml({"hash": self._hash, "instance": config["instance"]}),
            "versions.json": _versions(),
        }
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            source = Path(os.path.expanduser(str(recipe.get("path", ""))))
            if self._hash and source.is_file() and source.stat().st_size <= _LARGEST_COPY:
                Path(folder, "instance").mkdir()
                shutil.copyfile(source, Path(folder, "instance", source.name))
            self._store.client.log_artifacts(self.run_id, folder)


def _yaml(values: Mapping[str, Any]) -> bytes:
    return yaml.dump(dict(values), allow_unicode=True, sort_keys=False).encode()


@functools.cache
def _versions() -> bytes:
    versions = {"tssqkp": __version__, "python": platform.python_version()}
    for package in (*_PACKAGES, *_EXTRAS):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    versions["platform"] = f"{platform.system()} {platform.machine()}"
    return json.dumps(versions, indent=2).encode()
