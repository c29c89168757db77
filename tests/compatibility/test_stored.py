"""What release 0.1.0 stored opens whole. That release wrote `release_0_1_0/`, so never edit or renew it.

Each job's folder has its `result.json`, the configs that Hydra and MLflow kept, and `run.json`: the command,
and the run's parameters, tags and metrics as MLflow's client read them back.
"""

import json
import shutil
from pathlib import Path

import pytest
from omegaconf import OmegaConf

import tssqkp
from tssqkp.app.config.composer import checked, flattened
from tssqkp.app.config.job import Job

STORED = Path(__file__).parent / "release_0_1_0"
JOBS = ("exact", "epha", "cluster", "medoid", "full_mip")


def stored(job, name):
    return json.loads((STORED / job / name).read_bytes())


@pytest.fixture
def command(command):
    shutil.copy(STORED / "plant.json", command.folder)
    return command


@pytest.mark.parametrize("name", ["plant.json", "plant.npz"])
def test_instance_files(name):
    instance = tssqkp.read(STORED / name)
    assert (instance.hash, instance.name) == ("c9cdfdc5b43d0fb5", "plant")
    assert list(instance.items) == ["press", "kiln", "café", "lathe"]
    assert instance.probabilities.tolist() == [0.5, 0.3, 0.2]


@pytest.mark.parametrize("name", ["config.yaml", "hydra_config.yaml"])
@pytest.mark.parametrize("job", JOBS)
def test_a_saved_config_builds_the_same_job(command, job, name):
    parameters = stored(job, "run.json")["params"]
    built = Job(checked(OmegaConf.load(STORED / job / name)), {"instance": parameters["instance"]})
    assert parameters.items() <= built.parameters(*built.load()).items()


def test_a_result_is_a_decision_to_analyze(command):
    path = STORED / "exact" / "result.json"
    finished = command(
        "analyze", "instance=file", "instance.path=plant.json", f"decision={path}", "out=a.json"
    )
    assert "another instance" not in finished.err
    analysis, result = json.loads(Path("a.json").read_bytes()), stored("exact", "result.json")
    assert (analysis["x"], analysis["value"]["lower"]) == (result["x"], pytest.approx(result["lower_bound"]))


@pytest.mark.parametrize("job", JOBS)
def test_the_same_command_stores_all_that_it_did(command, job):
    before, old = stored(job, "run.json"), stored(job, "result.json")
    command(*before["command"].split())
    [new], [run] = command.results(), command.runs()
    assert old.keys() <= new.keys()
    for key in ("format_version", "method", "solver", "instance_hash"):
        assert new[key] == old[key]
    assert new["lower_bound"] == pytest.approx(old["lower_bound"])
    assert before["params"].items() <= run.data.params.items()
    assert before["metrics"].keys() <= run.data.metrics.keys()
    assert before["tags"].keys() <= run.data.tags.keys()
    [path] = Path("outputs").rglob("config.yaml")
    configs = (OmegaConf.load(each) for each in (STORED / job / "hydra_config.yaml", path))
    was, now = (flattened(OmegaConf.to_container(config, resolve=True)) for config in configs)
    assert was.items() <= now.items()


def test_runs_are_reported_and_resumed(command, monkeypatch):
    from mlflow.entities import Metric, Param

    client = command.client
    experiment = client.create_experiment("tssqkp")
    runs = [stored(job, "run.json") for job in JOBS]
    for run in runs:
        run_id = client.create_run(experiment, tags=run["tags"]).info.run_id
        points = [Metric(key, value, 0, step) for key, line in run["metrics"].items() for step, value in line]
        client.log_batch(run_id, points, [Param(*pair) for pair in run["params"].items()])
        client.set_terminated(run_id, run["status"])
    assert "Runs: 5. Instances: 4." in command("report").out
    tables = "".join(path.read_text(encoding="utf-8") for path in Path("report").rglob("*.csv"))
    assert all(job in tables for job in JOBS)
    monkeypatch.setattr("tssqkp.app.config.job.__version__", "0.1.0")  # a new release runs the jobs again
    for run in runs:
        assert "Skipping 1 of 1" in command(*run["command"].split(), "resume=true").err
