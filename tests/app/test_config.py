"""The config folder, the command line's grammar and the plans that they give. Nothing here solves."""

import dataclasses
import pickle
import re
from collections import Counter

import pytest
from omegaconf import OmegaConf

import tssqkp
from tests.manual.pages import code_words
from tools import write_conf
from tssqkp.app.config.arguments import parse_arguments
from tssqkp.app.config.composer import Composer, config_folder
from tssqkp.app.config.job import Naming
from tssqkp.app.config.objects import build_executor, build_method, build_solver
from tssqkp.app.config.words import flattened
from tssqkp.app.sweep.grid import make_plan


@pytest.fixture(scope="module")
def composer():
    return Composer()


@pytest.fixture
def plan(composer):
    def jobs(*words):
        arguments = parse_arguments(list(words))
        return make_plan(composer, arguments.overrides, arguments.multirun).jobs

    return jobs


def options(group):
    return sorted(path.stem for path in (config_folder() / group).glob("*.yaml"))


@pytest.mark.parametrize("name", options("method"))
def test_each_method_has_the_keys_and_defaults_of_its_class(composer, name):
    config = composer.config([f"method={name}"])
    method = build_method(config)
    assert method.name == name.lower().replace("-", "_")
    fields = dataclasses.asdict(type(method)()) if dataclasses.is_dataclass(method) else {}
    assert {
        key: value for key, value in flattened(config["method"]).items() if "_target_" not in key
    } == flattened(fields)


@pytest.mark.parametrize("name", options("solver"))
def test_each_solver_has_the_defaults_of_its_class(composer, name):
    own = {"native": tssqkp.NativeSolver(), "heuristic": tssqkp.HeuristicSolver()}
    expected = own.get(name) or tssqkp.MipSolver(name)
    solver = build_solver(composer.config([f"solver={name}"]))
    assert (type(solver), vars(solver)) == (type(expected), vars(expected))


@pytest.mark.parametrize("name", write_conf.FILES)
def test_conf_has_the_settings_as_they_are_declared(name):
    text = (config_folder() / f"{name}.yaml").read_text(encoding="utf-8")
    assert write_conf.MARK in text
    assert text == write_conf.rewritten(name), "run: make conf"


def test_the_docs_name_every_key(composer):
    words = code_words("configuration.md")
    not_for_users = {"_target_", "name", "family", "n", "omega", "density", "seed", "clusters"}
    for group in ("instance", "method", "solver", "executor", "experiment"):
        for name in options(group):
            keys = set(composer.whole(f"{group}={name}").get(group) or ()) - not_for_users
            assert {name, *(f"{group}.{key}" for key in keys)} <= words


@pytest.mark.parametrize(
    ("words", "executor"),
    [
        ("method=epha", "local"),
        ("method=epha solver=highs", "ray"),
        ("method=epha executor.address=127.0.0.1:6379", "ray"),
        ("method=exact solver=highs", "local"),
        ("method=full_mip solver=highs executor.address=127.0.0.1:6379", "local"),
        ("method=epha solver=highs executor=local", "local"),
        ("method=exact executor=ray", "ray"),
    ],
)
def test_auto_takes_ray_for_mip_subproblems_and_for_a_cluster(plan, words, executor):
    assert plan(*words.split())[0].settings["executor"] == executor


def test_jobs_share_their_executor(composer):
    first, second = (build_executor(composer.config([f"seed={seed}"])) for seed in (0, 1))
    assert first is second


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("omgea=5", "unknown key omgea. Did you mean omega?"),
        ("metod=epha", "Did you mean method?"),
        ("method.rh0=2", "Did you mean method.rho?"),
        ("workers=2", "Did you mean executor.workers?"),
        ("+method.extra=1", "unknown key method.extra"),
        ("method=ehpa", "Did you mean epha?"),
        ("-m method=epha,nothing", "method=nothing: there is no such choice"),
        ("method.grouping=mixed", "method=epha has no key method.grouping. It belongs to method=cluster"),
        ("-m method=epha,pha method.grouping=mixed", "It belongs to method=cluster"),
        ("instance.path=plant.json", "It belongs to instance=file or sampled"),
        ("instance=file", "instance.path needs a value"),
        ("instance=file instance.path=absent.json", "absent.json: no such file"),
        ("n=ten", "n should be a valid integer, not 'ten'"),
        ("n=2.5", "n should be a valid integer, not 2.5"),
        ("n=true", "n should be a number, not true"),
        ("n=", "n should be a valid integer"),
        ("-m n=5,0", "n must be at least 1"),
        ("~n", "'n' not found"),
        ("density=0.5", "Did you mean density=50?"),
        ("density=101", "density must be a whole percentage"),
        ("time_limit=-1", "time_limit must be a number of seconds, 0 or more"),
        ("time_limit=nan", "time_limit should be a number"),
        ("time_limit=10s", "time_limit should be a valid number"),
        ("clusters=many", "clusters should be a valid integer or 'auto'"),
        ("method=cluster method.distance=near", "method.distance must be relaxed or exact or euclidean"),
        ("method=cluster method.hedging.rho=-1", "hedging"),
        ("method.round_up=2", "round_up"),
        ("executor.workers=0", "executor.workers must be a whole number of at least 1"),
        ("resume=perhaps", "resume should be a valid boolean"),
        ("tracking.experiment=", "tracking.experiment must be a name"),
        ("tracking.uri=./mlruns", "tracking.uri must be a database or a server"),
        ("n=10,15", "add -m"),
        ("-m n=interval(1,2)", "list the values"),
        ("-m seed=range(1000000000)", "Split it"),
        ("-m n=5,,6", "cannot read n=5,,6"),
        ("analyse", "Did you mean analyze"),
        ("export n=5,6 out=a.json", "this command takes one"),
        ("--quiet", "--quiet"),
        ("--config-dir nowhere", "nowhere is not a folder"),
        ("method._target_=no.such.Class", "method._target_: cannot import no.such.Class"),
        ("method=full_mip mip_time_from=full_mip", "other than full_mip"),
        ("seed=${nothing}", "seed: "),
    ],
)
def test_a_mistake_gets_one_line_that_names_it_and_nothing_runs(command, words, message):
    finished = command(*words.split(), status=2)
    assert message in finished.err
    assert finished.err.startswith("error: ")
    assert finished.err.count("\n") == 1
    assert [path.name for path in command.folder.iterdir()] == ["mlflow.db"]


def test_a_flag_may_stand_between_overrides(plan):
    assert [p.recipe["n"] for p in plan("method=epha", "-m", "n=5,6")] == [5, 6]


def test_a_key_goes_only_to_the_methods_that_have_it(plan):
    jobs = plan("-m", "method=epha,cluster", "method.grouping=kmedoids,mixed", "clusters=2,3")
    assert [Naming(jobs).variant(p) for p in jobs] == [
        "epha",
        "cluster clusters=2 grouping=kmedoids",
        "cluster clusters=3 grouping=kmedoids",
        "cluster clusters=2 grouping=mixed",
        "cluster clusters=3 grouping=mixed",
    ]


@pytest.mark.parametrize(
    "overrides",
    [
        ["n=5", "method=cluster", "method.hedging.rho=2", "+repeat=1", "executor.workers=null"],
        ["experiment=table2", "instance=file", "instance.path='a,b.json'", "time_limit=0.5"],
    ],
)
def test_a_job_of_a_sweep_gets_the_config_that_hydra_would_compose(composer, overrides):
    master = composer.whole("hydra.sweep.subdir=${hydra.job.override_dirname}")
    ours, hydras = (
        OmegaConf.to_container(loader.load_sweep_config(master, overrides))
        for loader in (pickle.loads(pickle.dumps(composer)), composer._loader)
    )
    assert ours == hydras


def test_an_added_key_repeats_a_job(plan):
    assert len(plan("-m", "+repeat=1,2,3")) == 3


@pytest.mark.parametrize(
    ("preset", "methods"),
    [
        ("table1", {"exact": 1, "epha": 1, "cluster": 1, "medoid": 1, "full_mip": 1}),
        ("table2", {"epha": 1, "cluster": 1, "medoid": 1, "full_mip": 1}),
        ("table3", {"epha": 1, "cluster": 1, "medoid": 1, "full_mip": 1}),
        ("clusters", {"exact": 1, "medoid": 12, "cluster": 12}),
        ("ablation", {"exact": 1, "pha": 1, "epha": 4}),
        ("quick", {"exact": 1, "epha": 1, "pha": 1, "cluster": 1, "medoid": 1, "full_mip": 1}),
    ],
)
def test_overrides_narrow_a_preset_to_one_instance(plan, preset, methods):
    jobs = plan(f"experiment={preset}", "n=12", "omega=40", "density=75", "seed=3", "instance=balanced")
    assert Counter(p.method.name for p in jobs) == methods
    assert {p.instance_label for p in jobs} == {"balanced n=12 omega=40 density=75 seed=3"}
    assert {
        (p.config["tracking"]["experiment"], p.config.choices["experiment"], p.config["resume"]) for p in jobs
    } == {(preset, preset, True)}
    assert any(p.timed_by for p in jobs) == (preset in ("table2", "table3"))


def test_a_table_has_the_papers_800_instances(plan):
    assert len({p.instance_label for p in plan("experiment=table2", "method=exact")}) == 800


def test_full_mip_alone_brings_the_job_that_times_it(plan):
    cluster, full_mip = plan("experiment=table3", "method=full-MIP", "n=5", "omega=9", "density=25", "seed=0")
    assert full_mip.timed_by is cluster
    assert cluster.method == tssqkp.Cluster(subproblems="epha")


def test_a_preset_runs_once_on_a_file(plan):
    assert len(plan("experiment=quick", "instance=file", "instance.path=plant.json")) == 6


def test_help_lists_the_choices_and_its_examples_are_valid(command, plan):
    text = command("--help").out
    assert "epha, cluster, dual, exact" in text
    examples = [
        re.split("  +", line)[1].split()[1:] for line in text.splitlines() if line.startswith("  tssqkp ")
    ]
    jobs = [words for words in examples if "=" in words[0] or words[0] == "-m"]
    assert len(jobs) == 5
    assert all(plan(*words) for words in jobs)


def test_cfg_prints_the_keys_of_the_chosen_method(command):
    assert "grouping: kmedoids" in command("method=cluster", "--cfg", "job").out


@pytest.mark.parametrize(
    ("typed", "decision"),
    [
        ("[1,0,1]", [1, 0, 1]),
        ("1,0,1", [1, 0, 1]),
        ("[]", []),
        ("[café crème, tea]", ["café crème", "tea"]),
        ("runs/é=1/result.json", "runs/é=1/result.json"),
    ],
)
def test_a_decision_is_a_list_or_a_path(composer, typed, decision):
    assert (
        composer.config(parse_arguments(["analyze", f"decision={typed}"]).overrides)["decision"] == decision
    )
