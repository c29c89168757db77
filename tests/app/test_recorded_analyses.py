"""`analyze` in MLflow: when it records a run, what that holds, and that reports and sweeps pass it over."""

import csv
import json
import signal
from pathlib import Path

import pytest

import tssqkp
from tests import brute_force
from tests.methods.cases import random_instance
from tssqkp.app.commands import analyze
from tssqkp.app.tracking.entry import Entry
from tssqkp.planning.analysis import CutShort

PLANT = ("instance=file", "instance.path=plant.json")
ORDERS = ("instance=orders", "n=6", "omega=8", "fresh_scenarios=0")


@pytest.fixture
def plant(command):
    instance = random_instance(3)
    tssqkp.write(instance, "plant.json")
    return instance


def artifacts(command, run):
    return Path(command.client.download_artifacts(run.info.run_id, "", str(command.folder / "copied")))


def test_the_keys_the_figures_and_the_output_are_recorded(command):
    keys = ["holdout=0.25", "capacities=0,110%", "include=3", "exclude=2", "start=[3]", "gap_limit=0.5"]
    keys += ["risk.weight=0.5", "risk.tail=0.25"]
    printed = command("analyze", *ORDERS, *keys, "out=plans.csv").out
    (run,) = command.runs()
    assert f"/runs/{run.info.run_id} (after: mlflow ui)" in printed
    assert (run.info.status, run.data.tags["tssqkp.status"]) == ("FINISHED", "completed")
    assert run.info.run_name == "analyze holdout=0.25 capacities=0,110% on orders n=6 omega=8 seed=0"
    for key, value in (word.split("=") for word in (*ORDERS, *keys)):
        assert run.data.params[key] == value.strip("[]")

    folder = artifacts(command, run)
    assert (folder / "out" / "plans.csv").read_bytes() == Path("plans.csv").read_bytes()
    found, metrics = json.loads((folder / "analysis.json").read_text()), run.data.metrics
    assert run.data.params["instance_hash"] == found["instance_hash"]
    assert run.inputs.dataset_inputs[0].dataset.digest == found["instance_hash"]
    assert (metrics["value_lower"], metrics["vss_upper"]) == (found["value"]["lower"], found["vss"]["upper"])
    held = found["holdout"]["decision"]["expected_profit"]
    assert metrics["holdout_expected_profit_lower"] == held["lower"]
    # The included item does not fit in the first capacity.
    (point,) = command.client.get_metric_history(run.info.run_id, "capacity_value_lower")
    assert (point.step, point.value) == (1, found["capacities"][1]["value"]["lower"])

    command("analyze", "--config-path", folder / "config.yaml")
    assert command.runs()[1].data.params == run.data.params


def test_a_file_that_was_held_out_is_kept_with_the_instance(command, plant):
    tssqkp.write(plant.subset([0]), "later.json")
    command("analyze", *PLANT, "holdout=later.json")
    (run,) = command.runs()
    assert run.data.params["holdout"] == "later.json"
    assert run.data.metrics["optimum_lower"] == pytest.approx(brute_force.best(plant))
    folder = artifacts(command, run)
    assert tssqkp.read(folder / "instance" / "plant.json").hash == plant.hash
    assert (folder / "holdout" / "later.json").read_bytes() == Path("later.json").read_bytes()


@pytest.mark.parametrize(
    ("word", "experiment"),
    [
        ("capacities=110%", "tssqkp"),
        ("tracking.experiment=tssqkp", "tssqkp"),
        ("tracking.experiment=plans", "plans"),
        ("tracking.uri=sqlite:///mlflow.db", "tssqkp"),
    ],
)
def test_each_of_these_keys_asks_for_a_run(command, plant, word, experiment):
    command("analyze", *PLANT, word)
    assert len(command.runs(experiment)) == 1


def test_a_plain_or_a_refused_analysis_leaves_no_store(command, plant, monkeypatch):
    Path("mlflow.db").unlink()
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "another program's")
    assert "Run:" not in command("analyze", *PLANT, "include=0", "out=decision.html").out
    command("analyze", *PLANT, "holdout=2", status=2)
    assert sorted(path.name for path in command.folder.iterdir()) == ["decision.html", "plant.json"]


def test_an_analysis_is_neither_resumed_as_a_job_nor_reported_as_one(command, plant):
    for _ in range(2):
        assert "The best decision" in command("analyze", *PLANT, "capacities=100%", "resume=true").out
    assert "leaves out the runs of analyze" in command("report", status=2).err
    assert "Skipping" not in command("-m", *PLANT, "method=exact,epha", "resume=true").err
    assert len(command.runs()) == 4
    printed = command("report").out
    assert "Runs: 2. Instances: 1." in printed and "To look at" not in printed
    with open("report/runs.csv", encoding="utf-8") as file:
        assert len(list(csv.DictReader(file))) == 2


@pytest.mark.parametrize("uri", ["sqlite:///plant.json/runs.db", "mlruns"])
def test_a_store_that_cannot_be_used_does_not_cost_the_answer(command, plant, uri):
    printed = command("analyze", *PLANT, "capacities=110%", f"tracking.uri={uri}", "out=analysis.json")
    assert "note: The analysis was not recorded: " in printed.err
    assert len(json.loads(Path("analysis.json").read_text())["capacities"]) == 1


def test_an_interrupted_analysis_is_recorded_as_such(command, plant, monkeypatch):
    def cut_short(*arguments, **keywords):
        raise CutShort(tssqkp.analyze(*arguments, **{**keywords, "time_limit": 0}))

    monkeypatch.setattr(analyze, "analyze", cut_short)
    command("analyze", *PLANT, "capacities=110%", status=130)
    (run,) = command.runs()
    assert (run.info.status, run.data.tags["tssqkp.status"]) == ("KILLED", "interrupted")
    assert all(abs(value) < 1e300 for value in run.data.metrics.values())


def test_a_signal_while_recording_leaves_no_run_open(command, plant, monkeypatch):
    monkeypatch.setattr(Entry, "send", lambda *_: signal.raise_signal(signal.SIGTERM))
    command("analyze", *PLANT, "capacities=110%", status=130)
    assert [run.info.status for run in command.runs()] == ["FINISHED"]
