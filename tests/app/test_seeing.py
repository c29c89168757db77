"""What a sweep shows: its runs' names and datasets, the link's view, and why methods may not differ."""

import json


def test_runs_are_named_by_what_differs_and_have_their_instance_as_dataset(command):
    grid = ["instance=projects", "n=6", "omega=8", "seed=0,1", "method=exact,medoid", "clusters=2,3"]
    assert "&viewStateShareKey=tssqkp " in command("-m", *grid).out
    runs = command.runs()
    variants = ("exact", "medoid clusters=2", "medoid clusters=3")
    names = [f"{variant} on projects n=6 omega=8 seed={seed}" for seed in (0, 1) for variant in variants]
    assert [run.info.run_name for run in runs] == names
    for run in runs:
        (used,), params = run.inputs.dataset_inputs, run.data.params
        assert used.dataset.name == f"projects n=6 omega=8 seed={params['seed']}"
        assert used.dataset.digest == params["instance_hash"]
    assert runs[1].data.params["clusters"] == runs[1].data.params["method.clusters"] == "2"
    view = json.loads(command.client.get_experiment_by_name("tssqkp").tags["mlflow.sharedViewState.tssqkp"])
    assert set(view["compareRunCharts"][1]["selectedParams"]) == {"method", "seed"}
    assert view["compareRunCharts"][2]["xaxis"] == {"type": "PARAM", "key": "method"}
    assert [column for column in view["selectedColumns"] if "clusters" in column] == ["params.`clusters`"]


def test_a_sweep_says_once_that_the_scenarios_agree_and_what_to_try(command):
    told = command("-m", "method=epha,medoid", "clusters=2,3").err
    assert told.lower().count("all distances") == told.count("instance=projects") == 1
    assert "Hedging agreed within one iteration" in told
    assert "in 2 of 3 jobs" in told
    assert all("distances" in result["notices"][0] for result in command.results()[1:])

    told = command("-m", "method=epha,medoid", "instance=projects", "omega=30").err
    assert "note:" not in told
    assert command.results()[-2]["iterations"] > 3
