"""What the tests share: MLflow's guards, and the command line."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from tssqkp.app.main import run
from tssqkp.app.tracking.store import guard_mlflow

# Before any test module imports MLflow. Tests never use the developer's own store or cluster.
guard_mlflow()
for variable in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME", "RAY_ADDRESS"):
    os.environ.pop(variable, None)


@dataclass
class Finished:
    status: int
    out: str
    err: str


class Command:
    """Runs `tssqkp` in a folder of its own, with a real MLflow store there."""

    def __init__(self, folder, capture):
        self.folder = folder
        self._capture = capture

    def __call__(self, *words, status=0):
        """Run in this process, which spares the imports, and check the exit status."""
        self._capture.readouterr()
        finished = Finished(run([str(word) for word in words]), *self._capture.readouterr())
        assert finished.status == status, finished.out + finished.err
        return finished

    def start(self, *words, before=()):
        """Run as a user does, in a new process and process group. `before` wraps the command."""
        return subprocess.Popen(
            [*before, sys.executable, "-m", "tssqkp", *map(str, words)],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            start_new_session=True,
        )

    @property
    def client(self):
        from mlflow import MlflowClient

        return MlflowClient(f"sqlite:///{self.folder / 'mlflow.db'}")

    def runs(self, experiment="tssqkp"):
        """The experiment's runs, oldest first."""
        found = self.client.get_experiment_by_name(experiment)
        return self.client.search_runs([found.experiment_id], order_by=["start_time ASC"]) if found else []

    def results(self):
        """Every result.json in Hydra's output folders, oldest first."""
        paths = [
            path for root in ("outputs", "multirun") for path in (self.folder / root).rglob("result.json")
        ]
        return [json.loads(path.read_bytes()) for path in sorted(paths, key=os.path.getmtime)]


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """The bytes of a new store. Copying them is far quicker than MLflow's migrations."""
    from mlflow import MlflowClient

    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    MlflowClient(f"sqlite:///{path}")
    return path.read_bytes()


@pytest.fixture
def command(tmp_path, monkeypatch, capfd, empty_store):
    monkeypatch.chdir(tmp_path)
    Path("mlflow.db").write_bytes(empty_store)
    return Command(tmp_path, capfd)
