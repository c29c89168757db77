import pytest
from mlflow import MlflowClient
from mlflow.entities import Metric, Param

from tssqkp.report.runs import load_runs
from tssqkp.report.study import Study


class Recorder:
    """Logs runs with chosen numbers to one experiment of a real store, as a job would."""

    def __init__(self, client, name, artifacts):
        self.client, self.name = client, name
        self.experiment_id = client.create_experiment(name, artifacts.as_uri())
        self.clock = 0

    def run(self, method, seed=0, *, status="completed", error=None, params=None, series=None, **metrics):
        self.clock += 1
        tags = {"tssqkp.status": status, "tssqkp.version": "1.0"} | ({"tssqkp.error": error} if error else {})
        run_id = self.client.create_run(self.experiment_id, self.clock, tags).info.run_id
        instance = {"instance": "paper", "instance_name": f"draw {seed}", "instance_hash": f"hash{seed}"}
        grid = {"n": 10, "omega": 50, "density": 25, "seed": seed}
        every = {"method": method, **instance, **grid, **(params or {})}
        points = [Metric(key, value, 0, 0) for key, value in metrics.items()]
        for key, values in (series or {}).items():
            points += [Metric(key, value, 0, step) for step, value in enumerate(values)]
        self.client.log_batch(run_id, points, [Param(key, str(value)) for key, value in every.items()])
        ends = {"failed": "FAILED", "interrupted": "KILLED", "running": "RUNNING"}
        self.client.set_terminated(run_id, ends.get(status, "FINISHED"))
        return run_id

    def study(self, repeats=None):
        return Study(load_runs([self.client], [self.name]), repeats)


@pytest.fixture(scope="session")
def report_store(tmp_path_factory, empty_store):
    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    path.write_bytes(empty_store)
    return MlflowClient(f"sqlite:///{path}")


@pytest.fixture
def new_experiment(report_store, tmp_path):
    return lambda name: Recorder(report_store, name, tmp_path / "artifacts")


@pytest.fixture
def record(new_experiment, request):
    return new_experiment(request.node.name)
