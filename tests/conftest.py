"""What the tests share: MLflow's guards, and the command line."""

import copy
import functools
import gc
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hydra._internal.config_loader_impl import ConfigLoaderImpl

from tests import warm
from tssqkp.app.config.composer import config_folder
from tssqkp.app.main import run
from tssqkp.app.tracking.store import guard_mlflow

# Before any test module imports MLflow. Tests never use the developer's own store or cluster.
guard_mlflow()
for variable in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME", "RAY_ADDRESS"):
    os.environ.pop(variable, None)
# As the command line does: with MLflow imported, each full collection looks at a million objects.
gc.set_threshold(50_000, 20, 20)

SLOWEST_FILES = (
    "test_examples.py",
    "test_indices.py",
    "test_faults.py",
    "test_ray_network.py",
    "test_browser.py",
)


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that none of them is left to run alone at the end."""
    items.sort(key=lambda item: item.path.name not in SLOWEST_FILES)


@dataclass
class Finished:
    status: int
    out: str
    err: str


class Command:
    """Runs `tssqkp` in a folder of its own, with a real MLflow store there."""

    def __init__(self, folder, capture, server):
        self.folder = folder
        self._capture, self._server = capture, server

    def __call__(self, *words, status=0):
        """Run in this process, which spares the imports, and check the exit status."""
        self._capture.readouterr()
        finished = Finished(run([str(word) for word in words]), *self._capture.readouterr())
        assert finished.status == status, finished.out + finished.err
        return finished

    def start(self, *words, before=()):
        """Run as a user does, in a new process and process group. `before` wraps it, and starts it cold."""
        if not before and sys.platform == "linux":
            return self._server().start(list(map(str, words)), self.folder)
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


@pytest.fixture(scope="session")
def warm_server(tmp_path_factory, request):
    """A function that gives the server, so that it starts only if a test needs it."""

    @functools.cache
    def server():
        started = warm.Server(tmp_path_factory.mktemp("commands"))
        request.addfinalizer(started.close)
        return started

    return server


@pytest.fixture(scope="session")
def quick_libraries():
    """Most of a small command's time goes to composing conf/ again, and to SQLite's waiting for the disk."""
    import sqlalchemy

    compose, composed = ConfigLoaderImpl.load_configuration, {}

    def remembered(loader, name, overrides, mode):
        folders = {source.path for source in loader.get_sources() if source.scheme() == "file"}
        if folders != {str(config_folder())}:  # a test's own folder may change
            return compose(loader, name, overrides, mode)
        if (key := (name, *overrides, mode)) not in composed:
            composed[key] = compose(loader, name, overrides, mode)
        config = copy.deepcopy(composed[key])
        config.hydra.runtime.cwd = os.getcwd()
        return config

    @sqlalchemy.event.listens_for(sqlalchemy.Engine, "connect")
    def do_not_wait(connection, _):
        connection.execute("PRAGMA synchronous = OFF")

    @functools.wraps(compose)
    def load(loader, *arguments, **keywords):
        return compose(loader, *arguments, **keywords) if keywords else remembered(loader, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ConfigLoaderImpl, "load_configuration", load)
        yield


@pytest.fixture
def command(tmp_path, monkeypatch, capfd, empty_store, warm_server, quick_libraries):
    monkeypatch.chdir(tmp_path)
    Path("mlflow.db").write_bytes(empty_store)
    return Command(tmp_path, capfd, warm_server)
