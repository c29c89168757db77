"""What earlier releases stored opens whole. Each wrote its own folder here, so never edit or renew those.

Each job's folder has its `result.json`, the configs that Hydra and MLflow kept, and `run.json`: the command,
and the run's parameters, tags and metrics as MLflow's client read them back.
"""

import json
import shutil
from pathlib import Path

import pytest
from omegaconf import OmegaConf

import tssqkp
from tssqkp.app.config.composer import checked
from tssqkp.app.config.job import Job
from tssqkp.app.config.words import flattened

HERE = Path(__file__).parent
JOBS = ("exact", "epha", "cluster", "medoid", "full_mip")


@pytest.fixture(params=["release_0_1_0", "release_0_2_0", "release_0_3_0"])
def release(request, command):
    shutil.copy(HERE / request.param / "plant.json", command.folder)
    return HERE / request.param


def stored(release, job, name):
    return json.loads((release / job / name).read_bytes())


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [(f"release_0_1_0/plant.{suffix}", "c9cdfdc5b43d0fb5") for suffix in ("json", "npz")]
    + [(f"release_0_2_0/plant.{suffix}", "fdec61e3d6c44b75") for suffix in ("json", "npz", "xlsx")]
    + [(f"release_0_3_0/plant.{suffix}", "8f2370f414910d7d") for suffix in ("json", "npz", "xlsx")],
)
def test_instance_files(name, fingerprint):
    instance = tssqkp.read(HERE / name)
    assert (instance.hash, instance.name) == (fingerprint, "plant")
    assert list(instance.items) == ["press", "kiln", "café", "lathe"]
    assert instance.probabilities.tolist() == [0.5, 0.3, 0.2]


@pytest.mark.parametrize(
    ("name", "fingerprint", "optimum"),
    [
        ("release_0_2_0/freight.xlsx", "5481396d8f0e397f", 3052.5),
        ("release_0_3_0/freight.xlsx", "f63cbcf1786572b7", 3042.5),
        ("release_0_3_0/theatre.xlsx", "9d4a05d42e30aebd", 9641.194280638543),
        # Written with no T and no R, when that made a removal free: both items and their pair earn.
        *(
            (f"release_0_3_0/free_removal.{suffix}", "232f7ab4c0e69f2f", 135)
            for suffix in ("json", "npz", "xlsx")
        ),
    ],
)
def test_a_file_keeps_its_meaning(name, fingerprint, optimum):
    instance = tssqkp.read(HERE / name)
    assert instance.hash == fingerprint
    assert tssqkp.solve(instance, tssqkp.Exact()).lower_bound == pytest.approx(optimum)


@pytest.mark.parametrize("name", ["analysis.json", "analysis.xlsx"])
@pytest.mark.parametrize(
    "folder", [HERE / "release_0_2_0", HERE / "release_0_3_0"], ids=lambda path: path.name
)
def test_an_analysis_is_a_decision_and_keeps_its_keys(command, folder, name):
    data = "instance=file", f"instance.path={folder / 'plant.xlsx'}"
    command("analyze", *data, f"decision={folder / name}", "out=a.json")
    old, new = (json.loads(path.read_bytes()) for path in (folder / "analysis.json", Path("a.json")))
    assert old.keys() <= new.keys()
    assert (new["x"], new["value"]) == (old["x"], pytest.approx(old["value"]))


@pytest.mark.parametrize("name", ["config.yaml", "hydra_config.yaml"])
@pytest.mark.parametrize("job", JOBS)
def test_a_saved_config_builds_the_same_job(command, release, job, name):
    parameters = stored(release, job, "run.json")["params"]
    built = Job(checked(OmegaConf.load(release / job / name), {"instance": parameters["instance"]}))
    assert parameters.items() <= built.parameters(built.load()).items()


def test_a_result_is_a_decision_to_analyze(command, release):
    path = release / "exact" / "result.json"
    finished = command(
        "analyze", "instance=file", "instance.path=plant.json", f"decision={path}", "out=a.json"
    )
    assert "another instance" not in finished.err
    analysis, result = json.loads(Path("a.json").read_bytes()), stored(release, "exact", "result.json")
    assert (analysis["x"], analysis["value"]["lower"]) == (result["x"], pytest.approx(result["lower_bound"]))


@pytest.mark.parametrize("job", JOBS)
def test_the_same_command_stores_all_that_it_did(command, release, job):
    before, old = stored(release, job, "run.json"), stored(release, job, "result.json")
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
    configs = (OmegaConf.load(each) for each in (release / job / "hydra_config.yaml", path))
    was, now = (flattened(OmegaConf.to_container(config, resolve=True)) for config in configs)
    assert was.keys() <= now.keys()
    assert {key for key in was if was[key] != now[key]} <= {
        "fresh_scenarios",
        "instance._target_",
    }  # see CHANGELOG.md


def test_runs_are_reported_and_a_new_release_runs_their_jobs_again(command, release):
    from mlflow.entities import Metric, Param

    client = command.client
    experiment = client.create_experiment("tssqkp")
    runs = [stored(release, job, "run.json") for job in JOBS]
    for run in runs:
        run_id = client.create_run(experiment, tags=run["tags"]).info.run_id
        points = [Metric(key, value, 0, step) for key, line in run["metrics"].items() for step, value in line]
        client.log_batch(run_id, points, [Param(*pair) for pair in run["params"].items()])
        client.set_terminated(run_id, run["status"])
    instances = {run["params"]["instance_hash"] for run in runs}
    assert f"Runs: 5. Instances: {len(instances)}." in command("report").out
    tables = "".join(path.read_text(encoding="utf-8") for path in Path("report").rglob("*.csv"))
    assert all(job in tables for job in JOBS)
    again = (*runs[0]["command"].split(), "resume=true")
    assert ["Skipping" in command(*again).err for _ in range(2)] == [False, True]
