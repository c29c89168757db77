"""What a sweep shows: its runs' names and datasets, the link's view, and why methods may not differ."""

import json
import math
import re

import pytest

import tssqkp


def test_runs_are_named_by_what_differs_and_have_their_instance_as_dataset(command):
    grid = ["instance=projects", "n=6", "omega=8", "seed=0,1", "method=exact,medoid", "clusters=2,3"]
    printed = command("-m", *grid).out
    runs = command.runs()
    variants = ("exact", "medoid clusters=2", "medoid clusters=3")
    names = [f"{variant} on projects n=6 omega=8 seed={seed}" for seed in (0, 1) for variant in variants]
    assert [run.info.run_name for run in runs] == names
    for run in runs:
        (used,), params = run.inputs.dataset_inputs, run.data.params
        assert used.dataset.name == f"projects n=6 omega=8 seed={params['seed']}"
        assert used.dataset.digest == params["instance_hash"]
    assert runs[1].data.params["clusters"] == runs[1].data.params["method.clusters"] == "2"
    view = view_of(command, printed)
    axes = [(chart["xaxis"]["key"], chart["yaxis"]["key"]) for chart in view["compareRunCharts"][:2]]
    assert axes == [("clusters", "gap_percent"), ("clusters", "seconds")]
    assert set(view["compareRunCharts"][-1]["selectedParams"]) == {"method", "seed"}
    assert [column for column in view["selectedColumns"] if "clusters" in column] == ["params.`clusters`"]

    single = view_of(command, command("method=exact", "n=4", "omega=2").out)
    assert view_of(command, printed) == view != single
    assert single["columnWidths"]["attributes.`Run Name`"] == view["columnWidths"]["attributes.`Run Name`"]


def view_of(command, printed):
    key = re.search(r"viewStateShareKey=(\S+)", printed)[1]
    return json.loads(command.client.get_experiment_by_name("tssqkp").tags[f"mlflow.sharedViewState.{key}"])


def test_a_fallbacks_result_is_marked_in_the_table_and_in_the_list(command, monkeypatch):
    monkeypatch.setattr(tssqkp.EPHA, "run", lambda *_: tssqkp.Outcome(None, "time_limit", math.inf))
    words = ("-m", "method=epha,exact", "n=5", "omega=3", "resume=true")
    for printed in (command(*words).out, command(*words).out):
        assert re.findall(r"(\w+) +\w+ \(fallback\)", printed) == ["epha"]
    assert [run.data.tags.get("tssqkp.fallback") for run in command.runs()] == ["decision and bound", None]
    assert "tags.`tssqkp.fallback`" in view_of(command, printed)["selectedColumns"]


def test_a_gap_that_is_rounding_error_is_recorded_as_zero(command, monkeypatch):
    def run(_, instance, context):
        solution = context.solve(instance, context.budget)
        return tssqkp.Outcome(solution.x, upper_bound=solution.value * (1 + 5e-9))

    monkeypatch.setattr(tssqkp.Exact, "run", run)
    command("method=exact", "n=5", "omega=3")
    assert command.runs()[0].data.metrics["gap_percent"] == 0


def test_any_solver_of_pyomos_is_a_choice(command):
    command("-m", "method=full_mip", "solver=highs,appsi_highs", "n=5", "omega=3")
    ours, pyomos = command.results()
    assert (pyomos["solver"], pyomos["status"]) == ("appsi_highs", "optimal")
    assert pyomos["lower_bound"] == pytest.approx(ours["lower_bound"])


def test_a_sweep_says_once_that_the_scenarios_agree_and_what_to_try(command):
    told = command("-m", "method=epha,medoid", "clusters=2,3").err
    assert told.lower().count("all distances") == told.count("instance=projects") == 1
    assert "In 3 of 3 jobs" in told
    assert all("distances" in result["notices"][0] for result in command.results()[1:])

    told = command("-m", "method=epha,medoid", "instance=projects", "omega=30").err
    assert "note:" not in told
    assert command.results()[-2]["iterations"] > 3
