"""What a job leaves in its folder, in MLflow and on the console."""

import json
import re
import sys
from pathlib import Path

import pytest
import yaml

import tssqkp
from tests import brute_force
from tssqkp.app.output import console

SMALL = ("n=6", "omega=8")


def artifacts(command, run):
    return Path(command.client.download_artifacts(run.info.run_id, ""))


def series(command, run, key):
    history = command.client.get_metric_history(run.info.run_id, key)
    return sorted((point.step, point.value) for point in history)


def test_a_job_is_one_run_with_its_result(command):
    finished = command("method=epha", "instance=balanced", *SMALL, "seed=1", "-m")
    [result], [run] = command.results(), command.runs()
    instance = tssqkp.generate(6, 8, seed=1, family="balanced")
    assert result["lower_bound"] == pytest.approx(brute_force.value(instance, result["x"]))
    assert (result["run_id"], result["instance_hash"]) == (run.info.run_id, instance.hash)

    assert run.info.status == "FINISHED"
    assert run.info.run_name == "epha on balanced n=6 omega=8 density=50 seed=1"
    assert run.data.tags["tssqkp.status"] == result["status"]
    expected = {"method": "epha", "solver": "native", "executor": "local", "instance": "balanced", "n": "6"}
    expected |= {"omega": "8", "density": "50", "seed": "1", "time_limit": "600", "method.round_up": "0.9"}
    assert expected.items() <= run.data.params.items()
    numbers = {key: value for key, value in result.items() if type(value) in (int, float)}
    del numbers["format_version"]
    required = {"lower_bound", "upper_bound", "gap_percent", "seconds", "seconds_evaluation", "iterations"}
    assert required <= numbers.keys()
    assert {key: run.data.metrics.get(key) for key in numbers} == numbers
    assert "estimated_upper_bound" not in run.data.metrics
    assert series(command, run, "alpha") == list(enumerate(result["alpha"]))
    assert series(command, run, "rho") == list(enumerate(result["rho"]))
    assert series(command, run, "progress_lower_bound")[-1][1] == result["lower_bound"]

    folder = artifacts(command, run)
    assert json.loads((folder / "result.json").read_bytes()) == result
    assert yaml.safe_load((folder / "config.yaml").read_bytes())["instance"]["seed"] == 1
    recipe = yaml.safe_load((folder / "instance.yaml").read_bytes())["instance"]
    assert recipe.pop("_target_") == "tssqkp.generate"
    assert tssqkp.generate(**recipe).hash == instance.hash
    assert json.loads((folder / "versions.json").read_bytes())["tssqkp"] == tssqkp.__version__
    assert b"<svg" in (folder / "convergence.svg").read_bytes()

    assert ", ".join(str(item) for item, taken in enumerate(result["x"]) if taken) in finished.out
    assert f"#/experiments/{run.info.experiment_id}/runs?workflowType=machine_learning" in finished.out


def test_a_clustering_job_logs_silhouettes_and_distances(command):
    command("method=cluster", "instance=balanced", "n=6", "omega=14")
    [run] = command.runs()
    assert [step for step, _ in series(command, run, "silhouette")] == [8, 12]
    assert (run.data.params["clusters"], run.data.params["method.hedging.windows"]) == ("auto", "2")
    assert (artifacts(command, run) / "distances.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweep_records_the_solver_that_really_ran_and_prints_one_table(command):
    finished = command("-m", "method=exact,full-MIP", "solver=native,highs", *SMALL)
    solvers = [(run.data.params["method"], run.data.params["solver"]) for run in command.runs()]
    assert solvers == [("exact", "native"), ("full_mip", "highs")]
    optimum = console.number(brute_force.optimum(tssqkp.generate(6, 8)))
    assert re.findall(rf"(\w+) +optimal +{optimum} ", finished.out) == ["exact", "full_mip"]


@pytest.mark.parametrize("size", ["n=1", "omega=1", "omega=7", "time_limit=0", "density=0"])
def test_every_method_runs_at_the_edges(command, size):
    command("-m", "method=epha,pha,medoid,cluster,exact,full_mip", "n=4", "omega=3", size)
    results = command.results()
    assert len(results) == 6
    settings = {"n": 4, "omega": 3} | {
        key: int(value) for key, value in [size.split("=")] if key != "time_limit"
    }
    optimum = brute_force.optimum(tssqkp.generate(**settings))
    for result in results:
        assert result["lower_bound"] <= optimum + 1e-6
        assert result["upper_bound"] is None or result["upper_bound"] >= optimum - 1e-6


@pytest.mark.parametrize(
    "words", ["method=full_mip solver=highs solver.threads=1,2", "executor.workers=1,2,3"]
)
def test_thread_counts_may_differ_in_one_sweep(command, words):
    command("-m", *SMALL, *words.split())
    results = command.results()
    assert len(results) == words.count(",") + 1
    assert len({(*result["x"], result["lower_bound"], result["upper_bound"]) for result in results}) == 1


def test_a_malformed_file_gets_one_line_with_the_place(command):
    Path("plant.json").write_text('{"capacity": 5,\n "w": [1, 2,]}')
    err = command("instance=file", "instance.path=plant.json", status=2).err
    assert re.fullmatch(r"error: plant\.json: line 2, column \d+: .*\n", err)


def test_more_clusters_than_scenarios_names_both_keys(command):
    finished = command("method=medoid", *SMALL, "clusters=9", status=2)
    assert "clusters" in finished.err
    assert "8" in finished.err


@pytest.mark.parametrize("name", ["my plant.json", "n=4,b (é).json", "2024", "a'b\"c[1].json"])
@pytest.mark.parametrize("flags", [(), ("-m",)])
def test_a_path_may_hold_any_character(command, name, flags):
    instance = tssqkp.generate(4, 2)
    tssqkp.write(instance, "plain.json")
    Path("plain.json").rename(name)
    command("instance=file", f"instance.path={name}", *flags)
    [run] = command.runs()
    assert run.data.params["instance_hash"] == instance.hash
    assert "density" not in run.data.params
    assert tssqkp.read(artifacts(command, run) / "instance" / name).hash == instance.hash


def test_commas_between_files_sweep_over_them(command):
    for seed, name in enumerate(["a,1.json", "é.json"]):
        tssqkp.write(tssqkp.generate(4, 2, seed=seed), name)
    command("-m", "instance=sampled", "instance.path=a,1.json,é.json", "omega=3", "instance.weight_noise=0.1")
    expected = [tssqkp.sample(tssqkp.generate(4, 2, seed=seed), 3, weight_noise=0.1).hash for seed in (0, 1)]
    assert [result["instance_hash"] for result in command.results()] == expected


def test_the_store_and_the_outputs_may_be_in_an_awkward_folder(command, monkeypatch):
    folder = command.folder / "é 100%, a=b #1"
    folder.mkdir()
    (command.folder / "mlflow.db").rename(folder / "mlflow.db")
    monkeypatch.chdir(folder)
    command(*SMALL, "hydra.run.dir=out é,1")
    assert (folder / "out é,1" / "result.json").exists()
    assert len(list(folder.glob("mlruns/*/*/artifacts/result.json"))) == 1
    assert list(command.folder.iterdir()) == [folder]


def test_an_output_folder_may_be_named_after_the_jobs_keys(command):
    command(*SMALL, "seed=3", "hydra.run.dir=outputs/seed${seed}")
    command("-m", *SMALL, "seed=4,5", "hydra.sweep.dir=outputs", "hydra.sweep.subdir=seed${seed}")
    assert sorted(path.parent.name for path in Path("outputs").glob("*/result.json")) == [
        "seed3",
        "seed4",
        "seed5",
    ]


def test_names_stay_text(command):
    experiment, item = "x' or name like '%` [bold]", "[red]tea[/] \x1b[2J"
    plain = tssqkp.generate(1, 1)
    arrays = {key: getattr(plain, key) for key in "wQaTR"}
    tssqkp.write(tssqkp.Instance(capacity=500, **arrays, items=[item]), "[b]old.json")
    words = ("instance=file", "instance.path=[b]old.json", f"tracking.experiment={experiment}", "resume=true")
    alone = command(*words)
    assert "[red]tea[/]" in alone.out
    assert "\x1b" not in alone.out + alone.err
    assert "[b]old.json" in command(*words, "-m", "method=epha,exact").out
    assert len(command.runs(experiment)) == 2


def test_piped_progress_comes_in_plain_lines(command, monkeypatch):
    monkeypatch.setattr(console, "_LINE_SECONDS", 0.05)
    finished = command("method=exact", "instance=balanced", "n=60", "omega=30", "time_limit=1")
    assert re.search(r"^exact  \d s .*gap", finished.err, re.MULTILINE)
    assert not {"\r", "\x1b"} & set(finished.err)


def test_the_summary_lists_each_bins_items(command):
    printed = command("method=exact", "instance=fleet", "instance.bins=3", "n=5", "omega=2").out
    [result], [run] = command.results(), command.runs()
    lines = dict(
        re.findall(r"^(?:  bins)? +(\w[^:\n]*): (.*)", printed.partition("  items")[2], re.MULTILINE)[:3]
    )
    assert (len(lines), run.data.params["instance.bins"]) == (3, "3")
    for name, listed in lines.items():
        own = [item for item, place in zip(result["items"], result["bins"], strict=True) if place == name]
        assert listed == (", ".join(own) or "none")


def test_a_terminal_gets_one_line_that_is_redrawn_and_then_erased(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(console._terminal, "size", (30, 10))
    with console.ConsoleObserver("[b]" + "long " * 20) as observer:
        observer._tick()
    drawn, after = capsys.readouterr().err.split("\r\x1b[2K")[-2:]
    assert (drawn[:7], len(drawn) < 30, "\n" in drawn, after) == ("[b]long", True, False, "")
