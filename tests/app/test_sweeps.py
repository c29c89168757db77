"""Resuming, failing jobs and launchers."""

import sys
from pathlib import Path

import pytest

import tssqkp
from tssqkp.app.config import job
from tssqkp.app.output import summary

SWEEP = ("-m", "n=5", "omega=4", "resume=true")
TABLE = ("experiment=table2", "n=5", "omega=9", "density=50", "seed=0,1", "method=full_mip,cluster")


def test_resuming_skips_what_finished(command, monkeypatch):
    monkeypatch.setattr("tssqkp.report.runs._PAGE_SIZE", 2)
    command(*SWEEP, "seed=0,1,2")
    finished = command(*SWEEP, "seed=0,1,2,3", "time_limit=600.0")
    assert "Skipping 3 of 4 jobs" in finished.err
    assert finished.out.count("(earlier)") == 3
    assert [run.data.params["seed"] for run in command.runs()] == ["0", "1", "2", "3"]


def test_other_settings_data_or_version_run_again(command, monkeypatch):
    words = ("instance=file", "instance.path=plant.json", "resume=true")
    tssqkp.write(tssqkp.generate(4, 2), "plant.json")
    command(*words)
    assert "Already finished" in command(*words, "clusters=3").out
    command(*words, "method.rho=3")
    tssqkp.write(tssqkp.generate(4, 2, seed=1), "plant.json")
    command(*words)
    monkeypatch.setattr(job, "__version__", "99")
    command(*words)
    assert len({run.data.tags["tssqkp.job_key"] for run in command.runs()}) == len(command.runs()) == 4


OUTSIDE = {
    "own_method.py": "import tssqkp\nclass Mine(tssqkp.Exact):\n  def f(self):\n    import own_helper\n",
    "own_helper.py": "from own_package.deep import SIZE\n",
    "own_package/deep.py": "SIZE = 1\n",
    "own_part.py": "def double(state):\n    return 2 * state.rho\n",
    "own_solver.py": "import tssqkp\nclass Mine(tssqkp.NativeSolver):\n    pass\n",
    "own_family.py": "import tssqkp\ndef draw(**_):\n    return tssqkp.generate(4, 2)\n",
}


@pytest.mark.parametrize(
    ("word", "changed"),
    [
        ("method._target_=own_method.Mine", "own_method.py"),
        ("method._target_=own_method.Mine", "own_package/deep.py"),
        ("method.penalty={_target_:own_part.double}", "own_part.py"),
        ("solver._target_=own_solver.Mine", "own_solver.py"),
        ("instance._target_=own_family.draw", "own_family.py"),
    ],
)
def test_a_job_runs_again_when_outside_code_has_changed(command, monkeypatch, word, changed):
    def run(edited):
        """As in a new process."""
        with open(edited, "a") as file:
            file.write("CHANGED = True\n")
        for name in [name for name in sys.modules if name.startswith("own_")]:
            del sys.modules[name]
        command(
            "n=4",
            "omega=2",
            "resume=true",
            "method=exact" if "Mine" in word and "method" in word else "method=pha",
            word,
        )

    Path("own_package").mkdir()
    for name, code in OUTSIDE.items():
        Path(name).write_text(code)
    monkeypatch.syspath_prepend(command.folder)
    run("unrelated.py")
    run("unrelated.py")
    assert len(command.runs()) == 1
    run(changed)
    key = f"{word.partition('.')[0]}.fingerprint"
    assert len({run.data.params[key] for run in command.runs()}) == 2


def test_each_repeat_is_resumed_by_itself(command):
    command(*SWEEP, "+repeat=1")
    assert "Skipping 1 of 3" in command(*SWEEP, "+repeat=1,2,3").err
    assert [run.data.params["repeat"] for run in command.runs()] == ["1", "2", "3"]


@pytest.mark.parametrize(("flags", "folder"), [((), "out"), (("-m",), "out/0")])
def test_a_job_does_not_replace_what_it_starts_from(command, flags, folder):
    words = (*flags, "method=exact", "n=4", "omega=2", "hydra.run.dir=out", "hydra.sweep.dir=out")
    command(*words)
    before = {path: path.read_bytes() for path in Path(folder).rglob("*.*") if path.is_file()}
    for given in (f"start={folder}/result.json", f"--config-path={folder}"):
        assert "is an input" in command(*words, "seed=1", given, status=2).err
    assert {path: path.read_bytes() for path in before} == before


def test_a_deleted_run_runs_again(command):
    command(*SWEEP)
    command.client.delete_run(command.runs()[0].info.run_id)
    command(*SWEEP)
    assert len(command.runs()) == 1


def test_a_failing_job_is_reported_at_once_and_the_rest_go_on(command):
    words = (*SWEEP, "instance=file", "instance.path=bad.json,good.json")
    Path("bad.json").write_text('{"capacity": ')
    tssqkp.write(tssqkp.generate(4, 2), "good.json")
    finished = command(*words, status=1)
    assert finished.err.index("error: bad.json") < finished.err.index("[2/2]")
    assert "1 of 2 jobs failed" in finished.err
    failed, good = command.runs()
    assert (failed.info.status, good.info.status) == ("FAILED", "FINISHED")
    assert "bad.json" in failed.data.tags["tssqkp.error"]

    tssqkp.write(tssqkp.generate(4, 3), "bad.json")
    assert "Skipping 1 of 2" in command(*words).err


def test_a_bug_leaves_its_traceback_in_a_file(command, monkeypatch):
    monkeypatch.setattr(tssqkp.EPHA, "run", lambda *_: 1 / 0)
    finished = command("n=4", "omega=2", status=1)
    assert "ZeroDivisionError" in finished.err
    assert "Traceback" not in finished.err
    [path] = command.folder.rglob("traceback.txt")
    assert "1 / 0" in path.read_text()


def test_a_folder_that_is_used_again_keeps_its_results(command):
    command(*SWEEP, "seed=0", "hydra.sweep.dir=multirun/study")
    command(*SWEEP, "seed=0,1", "hydra.sweep.dir=multirun/study")
    assert len(command.results()) == 2


def test_a_long_sweep_gets_a_line_for_each_method(command, monkeypatch):
    monkeypatch.setattr(summary, "_MOST_ROWS", 2)
    lines = command(*SWEEP, "method=exact", "seed=0,1,2").out.strip().splitlines()
    assert lines[1].split() == ["exact", "optimal", "3"]


def assert_timed_by_cluster(runs):
    seconds = {
        r.data.params["seed"]: r.data.metrics["seconds"] for r in runs if r.data.params["method"] == "cluster"
    }
    limits = {
        r.data.params["seed"]: float(r.data.params["time_limit"])
        for r in runs
        if r.data.params["method"] == "full_mip"
    }
    assert len(runs) == 4
    assert limits == seconds


def test_full_mip_gets_the_cluster_methods_time_also_when_resumed(command):
    command(*TABLE, "method=cluster", "seed=0")
    assert "Skipping 1 of 4" in command(*TABLE).err
    assert "Skipping 4 of 4" in command(*TABLE).err
    assert_timed_by_cluster(command.runs("table2"))


def test_full_mip_does_not_run_when_the_cluster_method_fails(command):
    finished = command(*TABLE, "seed=0", "clusters=10", status=1)
    assert "since cluster failed" in finished.err
    assert [run.data.params["method"] for run in command.runs("table2")] == ["cluster"]


def test_joblib_runs_a_preset_even_under_a_long_tmpdir(command, monkeypatch):
    (long_folder := command.folder / ("long" * 40)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long_folder))
    process = command.start(*TABLE, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "executor.workers=1")
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    runs = command.runs("table2")
    assert_timed_by_cluster(runs)
    assert all(not run.data.tags["tssqkp.process"].endswith(f":{process.pid}") for run in runs)
    assert out.count("full_mip") == 2
    assert "[4/4]" in err


def test_submitit_runs_a_job(command):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    process = command.start(*SWEEP, "hydra/launcher=submitit_local")
    _, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    assert [run.info.status for run in command.runs()] == ["FINISHED"]
    [folder] = command.folder.glob("multirun/*/*")
    assert (folder / "0" / "result.json").exists()
    assert any(folder.glob(".submitit/*/*_log.err"))


@pytest.mark.parametrize(
    ("flags", "name"),
    [((), "result.json"), ((), ".hydra/config.yaml"), (("-m",), "multirun.yaml"), (("-m",), "0/result.json")],
)
def test_an_output_folder_loses_our_files_and_never_the_users(command, flags, name):
    words = (*flags, "method=exact", "n=4", "omega=2", "hydra.run.dir=out", "hydra.sweep.dir=out")
    (own := Path("out", name)).parent.mkdir(parents=True)
    own.write_text("the user's")
    assert f"{own} would be replaced" in command(*words, status=2).err
    assert (own.read_text(), command.runs()) == ("the user's", [])
    own.unlink()
    command(*words)
    command(*words, "seed=1")
