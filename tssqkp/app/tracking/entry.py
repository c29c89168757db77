"""Beginning and ending an MLflow run, with what every run has: parameters, dataset, config and versions."""

from __future__ import annotations

import functools
import json
import os
import platform
import re
import shutil
import socket
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from tssqkp import Instance, __version__
from tssqkp.app.config.arguments import literal
from tssqkp.app.config.subject import Subject
from tssqkp.app.tracking.store import Store, explained, without_password
from tssqkp.executors.cores import available_cores

BATCH = 1000  # the most metrics that MLflow takes at once
_LARGEST_COPY = 16 << 20
_PACKAGES = ("numpy", "numba", "highspy", "pyomo", "kmedoids", "ray", "mlflow", "hydra-core")
_EXTRAS = ("pyscipopt", "gurobipy", "cplex")

Point = tuple[str, float, int, int]
"""A metric's name, value, time in milliseconds and step."""


class Entry:
    """A run that has begun. `loaded` is the instance with its hash, and `started` is in milliseconds."""

    def __init__(
        self,
        store: Store,
        subject: Subject,
        name: str,
        loaded: tuple[Instance, str] | None,
        parameters: Mapping[str, str],
        tags: Mapping[str, str],
        started: int | None = None,
    ) -> None:
        from mlflow.entities import Param

        self._store, self._subject = store, subject
        self._hash = None if loaded is None else loaded[1]
        tags = {
            "status": "running",
            "version": __version__,
            "process": f"{socket.gethostname()}:{os.getpid()}",
            "machine": f"{platform.system()} {platform.machine()}, {available_cores()} cores",
            **({"preset": subject.preset} if subject.preset else {}),
            **tags,
        }
        # MLflow cuts longer values.
        params = [Param(legal_key(key), value[:6000]) for key, value in parameters.items()]
        self.experiment_id = store.experiment_id(subject.experiment)
        with explained(store.location):
            run = store.client.create_run(
                self.experiment_id, started, {f"tssqkp.{key}": tag for key, tag in tags.items()}, name[:250]
            )
            self.run_id: str = run.info.run_id
            store.client.log_batch(self.run_id, params=params, synchronous=True)
            if loaded is not None:
                self._log_dataset(*loaded)

    def send(self, points: Sequence[Point]) -> None:
        """At most `BATCH` of them."""
        from mlflow.entities import Metric

        with explained(self._store.location):
            self._store.client.log_batch(self.run_id, [Metric(*point) for point in points], synchronous=True)

    def end(
        self,
        status: str,
        tags: Mapping[str, str],
        files: Mapping[str, bytes],
        copies: Mapping[str, object] | None = None,
    ) -> None:
        """Each of the `copies` that names a small file goes into the artifact folder of its key."""
        from mlflow.entities import RunTag

        client = self._store.client
        with explained(self._store.location):
            try:
                self._log_files(files, copies or {})
            except OSError as error:
                # The database may well work when the artifacts' folder does not.
                client.set_tag(self.run_id, "tssqkp.status", "failed")
                client.set_tag(self.run_id, "tssqkp.error", str(error))
                client.set_terminated(self.run_id, "FAILED")
                raise
            labels = [RunTag(f"tssqkp.{key}", value) for key, value in tags.items()]
            client.log_batch(self.run_id, tags=labels, synchronous=True)
            client.set_terminated(self.run_id, status)

    def _log_dataset(self, instance: Instance, digest: str) -> None:
        from mlflow.entities import Dataset, DatasetInput
        from mlflow.exceptions import MlflowException

        recipe = self._subject.recipe
        if "path" in recipe:
            kind, source = "local", {"uri": os.path.abspath(os.path.expanduser(str(recipe["path"])))}
        else:
            kind, source = "code", {"tags": {"mlflow.source.name": recipe["_target_"]}}  # type: ignore[dict-item]
        profile = json.dumps({"n": instance.n, "omega": instance.omega, "capacity": instance.capacity})
        name = self._subject.instance_label[:250].encode(errors="replace").decode()
        inputs = [DatasetInput(Dataset(name, digest, kind, json.dumps(source), profile=profile))]
        try:
            self._store.client.log_inputs(self.run_id, inputs)
        except MlflowException:  # another job may have been creating the same dataset
            self._store.client.log_inputs(self.run_id, inputs)

    def _log_files(self, files: Mapping[str, bytes], copies: Mapping[str, object]) -> None:
        config = self._subject.config
        tracking = {
            **config["tracking"],
            "uri": config["tracking"]["uri"] and without_password(config["tracking"]["uri"]),
        }
        files = {
            **files,
            "config.yaml": _yaml(_literally({**config, "tracking": tracking})),
            "instance.yaml": _yaml({"hash": self._hash, "instance": config["instance"]}),
            "versions.json": _versions(),
        }
        copies = {"instance": self._hash and self._subject.recipe.get("path"), **copies}
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            for key, given in copies.items():
                source = Path(os.path.expanduser(str(given or "")))
                if source.is_file() and source.stat().st_size <= _LARGEST_COPY:
                    Path(folder, key).mkdir()
                    shutil.copyfile(source, Path(folder, key, source.name))
            self._store.client.log_artifacts(self.run_id, folder)


def legal_key(key: str) -> str:
    """MLflow refuses other characters in the name of a parameter or a metric."""
    return re.sub(r"[^\w. -]", "_", key)


def _literally(value: Any) -> Any:
    """A resolved config, in the form that Hydra reads back unchanged."""
    if isinstance(value, Mapping):
        return {key: _literally(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(_literally, value))
    return literal(value) if isinstance(value, str) else value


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
