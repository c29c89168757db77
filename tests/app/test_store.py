"""The store in other people's hands: moved, old, named by the environment, or behind a password."""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import make_url

import tssqkp
from tssqkp.app.config.passwords import concealed, escaped, without_password
from tssqkp.problem.shell import shell_word

SMALL = ("method=exact", "n=5", "omega=4")


@pytest.fixture(autouse=True)
def environment():
    before = set(os.environ)
    yield
    for name in set(os.environ) - before:
        if name.startswith("TSSQKP_"):
            del os.environ[name]


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_artifacts_follow_the_working_folder(command, monkeypatch, move):
    old, new = command.folder / "old", command.folder / "new place é"
    old.mkdir()
    shutil.move("mlflow.db", old)
    monkeypatch.chdir(old)
    command(*SMALL)
    move(old, new)
    monkeypatch.chdir(new)
    command.folder = new
    err = command("-m", *SMALL, "seed=0,1", "resume=true").err
    assert "1 of its runs now point" in err
    assert "Skipping 1 of 2" in err
    assert "moved" not in command("report").err
    for run in command.runs():
        path = Path(command.client.download_artifacts(run.info.run_id, "result.json"))
        assert run.info.artifact_uri.startswith(str(new))
        assert json.loads(path.read_bytes())["run_id"] == run.info.run_id
    assert len(command.runs()) == 2
    assert len(list(old.glob("mlruns/*/*"))) == (move is shutil.copytree)


def test_another_stores_artifacts_are_not_taken(command, monkeypatch):
    command(*SMALL)
    [before] = command.runs()
    Path("elsewhere/mlruns/1", "0" * 32).mkdir(parents=True)
    shutil.copy("mlflow.db", "elsewhere")
    monkeypatch.chdir("elsewhere")
    command.folder /= "elsewhere"
    command("report")
    assert command.runs()[0].info.artifact_uri == before.info.artifact_uri


def test_a_new_stores_draft_is_closed_before_it_is_removed(command):
    Path("mlflow.db").unlink()
    command(*SMALL)
    assert not [file for file in Path("/proc/self/fd").glob("*") if "-draft-" in os.path.realpath(file)]
    assert not list(Path().glob("*-draft-*"))


def test_an_old_store_gets_its_upgrade_step(command):
    with closing(sqlite3.connect("mlflow.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '451aebb31d03'")
    assert f"mlflow db upgrade sqlite:///{command.folder}/mlflow.db" in command(*SMALL, status=1).err


def test_the_environment_names_the_experiment_unless_it_is_given(command, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "plant ${7}")
    command(*SMALL)
    command(*SMALL, "tracking.experiment=tssqkp")
    assert len(command.runs("plant ${7}")) == len(command.runs("tssqkp")) == 1
    assert "Runs: 1." in command("report").out


@pytest.mark.parametrize("password", ["hush", "hu/sh", "h@u/sh", "hu:sh#", "hu?sh", "hu?s=h", "hu sh'"])
def test_a_password_is_found_whatever_it_holds(password):
    uri = f"postgresql://ann:{password}@db:5432/runs?application_name=a@b"
    assert without_password(uri) == "postgresql://ann:***@db:5432/runs?application_name=a@b"
    assert (make_url(escaped(uri)).password, make_url(escaped(uri)).host) == (password, "db")
    assert concealed(uri) == without_password(uri).replace("***", "${oc.env:TSSQKP_PASSWORD}")
    assert os.environ["TSSQKP_PASSWORD"] == password


@pytest.mark.parametrize(
    "uri",
    [
        "http://host:5000",
        "sqlite:///C:/a@b/runs.db",
        "mysql://db:3306/runs?user=a@b",
        "http://[::1]:5000/a@b",
    ],
)
def test_a_uri_without_a_password_is_left_alone(uri):
    assert without_password(uri) == concealed(uri) == escaped(uri) == uri


@pytest.mark.parametrize(
    "uri",
    [
        "http://ann:hush/hush@127.0.0.1:1",
        "http://127.0.0.1:1?password=hush",
        "nosuch://ann:hush@hush@127.0.0.1:1/runs?sslpassword=hush&a=1",
        "file://ann:hush@127.0.0.1/runs",
    ],
)
def test_a_password_is_never_printed(command, uri):
    printed = [command(*SMALL, f"tracking.uri={uri}", status=1 + uri.startswith("file"))]
    printed += [
        command(f"tracking.uri={uri}", "--cfg", "all"),
        command(f"tracking.uri={uri}", "-c", "job", "--resolve"),
    ]
    assert "127.0.0.1" in printed[0].err
    assert "uri:" in printed[2].out
    assert "hush" not in str(printed)


@pytest.mark.filterwarnings("ignore:Query string argument")
@pytest.mark.parametrize("from_file", [False, True])
def test_a_password_is_never_saved(command, tmp_path_factory, from_file):
    uri, conf = "sqlite:///mlflow.db?password=hush/hush", tmp_path_factory.mktemp("conf")
    (conf / "experiment").mkdir()
    (conf / "experiment" / "own.yaml").write_text(f"# @package _global_\ntracking:\n  uri: {uri}\n")
    words = [f"--config-dir={conf}", "experiment=own"] if from_file else [f"tracking.uri={uri}"]
    assert "hush" not in str(command("-m", *SMALL, "seed=0,1", *words))
    assert len(command.runs()) == 2
    saved = [path.read_bytes() for path in command.folder.rglob("*") if path.is_file()]
    assert sum(b"password=" in content for content in saved) >= 5
    assert not any(b"hush" in content for content in saved)


def test_a_methods_numpy_numbers_and_infinities_are_written(command, monkeypatch):
    def run(_, instance, context):
        context.observer.on_iteration(np.int64(0), np.inf, np.float32(2))
        context.observer.on_bounds(np.float32(0), -np.inf, np.inf)
        numbers = {"estimated_upper_bound": np.inf, "iterations": np.int64(3), "clusters": np.uint8(2)}
        return tssqkp.Outcome(np.zeros(instance.n, int), upper_bound=np.float32(1e6), **numbers)

    monkeypatch.setattr(tssqkp.Exact, "run", run)
    command(*SMALL)
    [result], [logged] = command.results(), command.runs()
    assert (result["iterations"], result["clusters"], result["alpha"], result["rho"]) == (3, 2, [None], [2])
    assert result["estimated_upper_bound"] is result["estimated_gap_percent"] is None
    assert (logged.info.status, logged.data.metrics["iterations"]) == ("FINISHED", 3)


@pytest.mark.parametrize("name", ["My%20Plans", "a{b}[1]", "50% a#b?c"])
def test_everything_stays_in_a_folder_whatever_its_name(command, monkeypatch, name):
    parent, folder = command.folder, command.folder / name
    folder.mkdir()
    shutil.move("mlflow.db", folder)
    monkeypatch.chdir(folder)
    command.folder = folder
    command("export", *SMALL, f"out={folder}/plant.json")
    command("method=exact", "instance=file", f"instance.path={folder}/plant.json")
    [saved] = folder.glob("mlruns/*/*/artifacts/config.yaml")
    command("-m", "--config-path", saved, "method=epha")
    command("report", f"out={folder}/report")
    assert len(command.results()) == len(list(folder.glob("mlruns/*/*/artifacts/result.json"))) == 2
    assert (folder / "report" / "index.html").is_file()
    assert list(parent.iterdir()) == [folder]


@pytest.mark.parametrize(
    ("driver", "package"), [("psycopg", "psycopg[binary]"), ("psycopg2", "psycopg2-binary")]
)
def test_a_missing_driver_is_named_as_sqlalchemy_asks_for_it(command, monkeypatch, driver, package):
    monkeypatch.setitem(sys.modules, driver, None)
    is_default = make_url("postgresql://").get_driver_name() == driver
    uri = f"postgresql{'' if is_default else '+' + driver}://127.0.0.1:1/runs"
    assert f"pip install {shell_word(package)}" in command(*SMALL, f"tracking.uri={uri}", status=1).err


def test_a_folder_that_hydra_cannot_work_in_is_named(command, monkeypatch):
    Path("a${b").mkdir()
    monkeypatch.chdir("a${b")
    assert "Rename the folder" in command(*SMALL, status=2).err
