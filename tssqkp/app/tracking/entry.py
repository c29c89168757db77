"""Beginning and ending an MLflow run, with what every run has: parameters, dataset, config and versions."""

import functools
import json
import math
import os
import platform
import re
import tempfile
import time
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from tssqkp import Instance, __version__
from tssqkp.app.config.job import Job, hash_of
from tssqkp.app.config.words import as_text, literal
from tssqkp.app.tracking.experiment import open_experiment
from tssqkp.app.tracking.store import explained, without_password
from tssqkp.executors.cores import available_cores

_BATCH = 1000  # the most metrics that MLflow takes at once
_LARGEST_COPY = 16 << 20
_PACKAGES = (
    "numpy",
    "numba",
    "highspy",
    "pyomo",
    "kmedoids",
    "ray",
    "mlflow",
    "hydra-core",
    "pyscipopt",
    "gurobipy",
    "cplex",
)
_PLATFORM = f"{platform.system()} {platform.machine()}"


class Entry:
    """A run that has begun. There is no `instance` if building it failed. `started` is in milliseconds."""

    def __init__(
        self,
        job: Job,
        name: str,
        instance: Instance | None,
        parameters: dict[str, Any],
        tags: dict[str, str],
        started: int | None = None,
    ) -> None:
        self.experiment = experiment = open_experiment(job.config)
        self._client = experiment.client
        from mlflow.entities import Param

        self._job, self._hash = job, instance and hash_of(instance)
        self._unsent: list[tuple[str, float, int, int]] = []
        tags |= {
            "status": "running",
            "version": __version__,
            "process": f"{platform.node()}:{os.getpid()}",
            "machine": f"{_PLATFORM}, {available_cores()} cores",
        }
        if preset := job.config.choices.get("experiment"):
            tags["preset"] = preset
        # MLflow cuts longer values.
        params = [Param(legal_key(key), as_text(value)[:6000]) for key, value in parameters.items()]
        with explained(experiment.location):
            run = self._client.create_run(
                experiment.id, started, {f"tssqkp.{key}": tag for key, tag in tags.items()}, name[:250]
            )
            self.run_id: str = run.info.run_id
            self._client.log_batch(self.run_id, params=params, synchronous=True)
            if instance is not None:
                self._log_dataset(instance)

    def add(self, key: str, value: float | None, step: int = 0) -> None:
        """Keep a metric's point for the next `send`."""
        if value is not None and math.isfinite(value):  # MLflow would store infinity as 1.8e308
            self._unsent.append((legal_key(key), float(value), int(time.time() * 1000), int(step)))

    def send(self) -> None:
        """One thread may add points while another sends."""
        from mlflow.entities import Metric

        with explained(self.experiment.location):
            while metrics := [Metric(*point) for point in self._unsent[:_BATCH]]:
                self._client.log_batch(self.run_id, metrics, synchronous=True)
                del self._unsent[: len(metrics)]

    def end(self, tags: dict[str, str], files: dict[str, bytes], **copies: object) -> None:
        """Each of the `copies` that names a small file goes into the artifact folder of its key."""
        self.send()
        status = "KILLED" if tags["status"] == "interrupted" else "FAILED" if "error" in tags else "FINISHED"
        with explained(self.experiment.location):
            try:
                self._log_files(files, instance=self._hash and self._job.recipe.get("path"), **copies)
            except OSError as error:
                # The database may well work when the artifacts' folder does not.
                self.experiment.end_run(self.run_id, "FAILED", {"status": "failed", "error": str(error)})
                raise
            self.experiment.end_run(self.run_id, status, tags)

    def _log_dataset(self, instance: Instance) -> None:
        from mlflow.entities import Dataset, DatasetInput

        recipe = self._job.recipe
        if "path" in recipe:
            kind, source = "local", {"uri": os.path.abspath(os.path.expanduser(str(recipe["path"])))}
        else:
            kind, source = "code", {"tags": {"mlflow.source.name": recipe["_target_"]}}  # type: ignore[dict-item]
        profile = json.dumps({"n": instance.n, "omega": instance.omega, "capacity": instance.capacity})
        name = as_text(self._job.instance_label[:250])
        inputs = [DatasetInput(Dataset(name, hash_of(instance), kind, json.dumps(source), profile=profile))]
        try:
            self._client.log_inputs(self.run_id, inputs)
        except Exception:  # another job may have been creating the same dataset
            self._client.log_inputs(self.run_id, inputs)

    def _log_files(self, files: dict[str, bytes], **copies: object) -> None:
        config = literal(self._job.config)
        tracking = config["tracking"]
        tracking["uri"] = tracking["uri"] and without_password(tracking["uri"])
        files |= {
            "config.yaml": _yaml(config),
            "instance.yaml": _yaml({"hash": self._hash, "instance": self._job.config["instance"]}),
            "versions.json": _versions(),
        }
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            self._client.log_artifacts(self.run_id, folder)
        for key, given in copies.items():
            source = os.path.expanduser(str(given or ""))
            if os.path.isfile(source) and os.path.getsize(source) <= _LARGEST_COPY:
                self._client.log_artifact(self.run_id, source, key)


def legal_key(key: str) -> str:
    """MLflow refuses other characters in the name of a parameter or a metric."""
    return re.sub(r"[^\w. -]", "_", key)


def _yaml(values: object) -> bytes:
    return yaml.dump(values, allow_unicode=True, sort_keys=False).encode()


@functools.cache
def _versions() -> bytes:
    versions = {"tssqkp": __version__, "python": platform.python_version(), "platform": _PLATFORM}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return json.dumps(versions, indent=2).encode()
