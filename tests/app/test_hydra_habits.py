"""Running a job again from its saved config, and tuning with Optuna."""

from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

RELEASED = Path(__file__).parents[1] / "compatibility" / "release_0_1_0"
SMALL = ("instance=projects", "n=8", "omega=8")
OPTUNA = ("-m", "hydra/sweeper=optuna", "hydra.sweeper.n_trials=4", "hydra.sweep.dir=tuned", *SMALL)
needs_optuna = pytest.mark.skipif(find_spec("optuna") is None, reason="the optuna extra is not installed")


def test_a_saved_config_gives_the_same_job_and_takes_overrides(command):
    own = [
        "method=cluster",
        "clusters=2",
        "method.hedging.rho=auto",
        "method.subproblems=epha",
        "exclude=[1,2]",
    ]
    command(*SMALL, *own, "resume=true", "+note='a, b'", "time_limit=inf", "hydra.run.dir=first")
    copy = command.client.download_artifacts(command.runs()[0].info.run_id, "config.yaml")
    command("--config-path", "first/.hydra", "--config-name", "config")
    command("--config-path", copy)
    command("-cp", copy, "seed=1")
    command("-cp", "first", "-m", "method=exact,epha")
    first, again, from_mlflow, reseeded, *others = (run.data for run in command.runs())
    for same in (again, from_mlflow):
        assert (same.params, same.tags["tssqkp.job_key"]) == (first.params, first.tags["tssqkp.job_key"])
    changed = {key for key, value in reseeded.params.items() if first.params[key] != value}
    assert changed == {"seed", "instance_name", "instance_hash", "problem_hash"}
    assert [(run.params["method"], run.params["problem_hash"]) for run in others] == [
        (method, first.params["problem_hash"]) for method in ("exact", "epha")
    ]


@pytest.mark.parametrize(("method", "name"), [("medoid", "config"), ("epha", "hydra_config.yaml")])
def test_the_configs_of_the_first_release_run_again(command, monkeypatch, method, name):
    for file in RELEASED.glob("plant.*"):
        Path(file.name).write_bytes(file.read_bytes())
    command("--config-path", RELEASED / method, "--config-name", name)
    (result,), old = command.results(), yaml.safe_load((RELEASED / method / "result.json").read_text("utf-8"))
    assert (result["method"], result["instance_hash"]) == (method, old["instance_hash"])


def test_what_is_no_saved_config_is_refused_by_name(command):
    assert "there is no config.yaml in nowhere" in command("--config-path", "nowhere", status=2).err
    for text, message in [("defaults: [config]", "not the saved config"), ("a: [", "mine.yaml")]:
        Path("mine.yaml").write_text(text)
        assert message in command("--config-name", "mine", status=2).err


@needs_optuna
def test_optuna_gets_each_jobs_objective(command):
    out = command(*OPTUNA, "method.rho=interval(0.5,50)", "objective=upper_bound").out
    runs, best = command.runs(), yaml.safe_load(Path("tuned/optimization_results.yaml").read_text())
    bounds = {float(run.data.params["method.rho"]): run.data.metrics["upper_bound"] for run in runs}
    assert len(bounds) == len({run.info.run_name for run in runs}) == 4
    assert best["best_value"] == min(bounds.values()) == bounds[best["best_params"]["method.rho"]]
    assert "best_params" in out
    assert "Runs: " in out


@needs_optuna
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["method.rho=interval(-1,1)"], "method.rho must be above 0"),
        (["objective=lower_bound"], "direction=maximize"),
        (["objective=[seconds,gap_percent]"], "objective has 2 names"),
        (["method=medoid", "clusters=range(2,4)"], "has no gap_percent. It has: lower_bound"),
    ],
)
def test_a_wrong_tuning_is_named(command, words, message):
    assert message in command(*OPTUNA, *words, status=2).err


@needs_optuna
def test_a_range_leaves_out_its_end_under_optuna_too(command, monkeypatch):
    from optuna.samplers import RandomSampler

    monkeypatch.setattr(RandomSampler, "sample_independent", lambda *arguments: arguments[-1].high)
    Path("experiment").mkdir()
    Path("experiment/own.yaml").write_text(
        "# @package _global_\nhydra: {sweeper: {params: {seed: range(2)}}}"
    )
    ranges = (
        "method.rho=range(0.5,2,0.5)",
        "method.max_iterations=range(6,0,-2)",
        "hydra.sweeper.n_trials=1",
    )
    command(*OPTUNA, "hydra/sweeper/sampler=random", "--config-dir=.", "experiment=own", *ranges)
    [run] = command.runs()
    assert [run.data.params[key] for key in ("seed", "method.rho", "method.max_iterations")] == [
        "1",
        "1.5",
        "6",
    ]
