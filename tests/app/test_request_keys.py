"""The planner's keys on the command line: recorded, resumed, reported and exported."""

import json

import highspy
import pytest

import tssqkp
from tests import brute_force
from tests.methods.cases import random_instance
from tssqkp.app.output.console import ConsoleObserver
from tssqkp.report.runs import load_runs
from tssqkp.report.study import Study

NAMES = ["007", "1e3", "olive oil", "0", "null"]
PLANT = ("instance=file", "instance.path=plant.json")


@pytest.fixture
def plant(command):
    instance = random_instance(3)
    instance.items = tuple(NAMES)
    tssqkp.write(instance, command.folder / "plant.json")
    return instance


def test_each_key_is_recorded_and_counts_for_resuming_and_no_report_pools_them(command, plant):
    requests = [[], ["include=007"], ["exclude=[1e3,olive oil]"], ["risk.weight=0.5"]]
    requests += [["risk.weight=0.5", "risk.tail=0.4"], ["gap_limit=1"], ["start=007"]]
    for words in requests:
        assert "Skipping" not in command(*PLANT, "method=exact", "resume=true", *words).err
    for words in (requests[2], requests[4], ["risk.tail=0.4"]):
        assert "Skipping" in command(*PLANT, "method=exact", "resume=true", *words).err
    runs = command.runs()
    for run, words in zip(runs, requests, strict=True):
        assert all(run.data.params[word.split("=")[0]] == word.split("=")[1].strip("[]") for word in words)
    assert runs[2].data.metrics["lower_bound"] == pytest.approx(brute_force.best(plant, exclude=[1, 2]))
    assert runs[4].data.metrics["tail_profit"] < runs[4].data.metrics["expected_profit"]
    study = Study(load_runs([command.client], ["tssqkp"]))
    assert sorted(len(case.results) for case in study.cases) == [1, 1, 1, 1, 3]
    assert len(study.families) == 5 and not any(case.contradictory for case in study.cases)


def test_a_start_file_that_changed_is_not_resumed(command, plant):
    for x in ([0, 0, 0, 0, 0], [1, 0, 0, 0, 0]):
        (command.folder / "start.json").write_text(json.dumps({"x": x}))
        assert "Skipping" not in command(*PLANT, "resume=true", "start=start.json").err


def test_lists_in_brackets_are_swept_and_a_name_comes_before_an_index(command, plant):
    command("-m", *PLANT, "method=exact", "include=[0],[1]", "exclude=null,007")
    first, second = (result["x"] for result in command.results())
    assert first[3] == second[1] == 1 and first[0] == first[4] == second[0] == second[4] == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-m", "method=exact,epha", "risk.weight=0.5"], "method=epha cannot honour risk.weight"),
        (["include=007,1e3,olive oil,0,null"], "include: the weight of 007, 1e3, olive oil, 0, null is"),
        (["risk.tail=10"], "risk.tail must be"),
        (["holdout=0.2"], "holdout is a key of analyze"),
        (["export", "out=plant.npz", "include=007"], "cannot hold the included and excluded items"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused_before_any_solve(command, plant, words, cause):
    assert cause in command(*words, *PLANT, status=2).err
    assert not command.results()


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_export_writes_the_model_that_was_asked_for(command, plant, name):
    command("export", *PLANT, f"out={name}", "include=007", "exclude=2", "risk.weight=0.6", "risk.tail=0.3")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(name)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    assert abs(highs.getObjectiveValue()) == pytest.approx(brute_force.best(plant, [0], [2], 0.6, 0.3))


def test_progress_shows_the_best_value_and_bound_so_far(capfd):
    console = ConsoleObserver("silent")
    for lower, upper in [(90.0, None), (None, 100.0), (80.0, 120.0)]:
        console.on_bounds(0, lower, upper)
    console._due = 0
    with console:
        console._tick()
    assert "value 90, bound 100, gap 10.00%" in capfd.readouterr().err
