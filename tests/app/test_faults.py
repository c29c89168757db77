"""Signals, crowds, dead servers and bad disks: nothing finished is lost, and the cause is named."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

import tssqkp
from tssqkp.app.output.console import ConsoleObserver
from tssqkp.app.sweep import execution
from tssqkp.solvers.mip.solver import borrowed

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses process groups, /proc and namespaces")

SMALL = ("n=5", "omega=4")
ENDLESS = ("method=exact", "instance=balanced", "omega=30", "executor.workers=1")  # with n=80
JOBLIB = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


def solving(command):
    """The runs whose bounds can be seen in MLflow while they go on."""
    unfinished = [run for run in command.runs() if run.info.status == "RUNNING"]
    return [run for run in unfinished if "progress_lower_bound" in run.data.metrics]


def alive_in_session(session):
    alive = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, _, its_session = path.read_text().rpartition(")")[2].split()[:4]
            if int(its_session) == session and state != "Z":
                alive.append(int(path.parent.name))
    return alive


@pytest.fixture
def start(command):
    """Starts commands, and ends whatever a failing test leaves of them."""
    started = []

    def one(*words, **options):
        started.append(command.start(*words, **options))
        return started[-1]

    yield one
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@pytest.mark.parametrize(
    ("words", "workers", "send", "number"),
    [
        ((), 1, os.killpg, signal.SIGINT),
        ((), 1, os.kill, signal.SIGTERM),
        ((), 1, os.killpg, signal.SIGHUP),
        (JOBLIB, 2, os.killpg, signal.SIGINT),
        (JOBLIB, 2, os.kill, signal.SIGTERM),
    ],
    ids=["ctrl-c", "sigterm", "sighup", "joblib ctrl-c", "joblib sigterm"],
)
def test_a_signal_saves_the_best_decision_and_ends_the_sweep(command, start, words, workers, send, number):
    process = start("-m", *ENDLESS, "n=80", "seed=1,2,3,4", *words)
    wait_for(lambda: len(solving(command)) == workers)
    send(process.pid, number)
    _, err = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Traceback" not in err
    runs, results = command.runs(), command.results()
    assert [(run.info.status, run.data.tags["tssqkp.status"]) for run in runs] == [
        ("KILLED", "interrupted")
    ] * workers
    assert len(results) == workers
    for result in results:
        assert result["status"] == "interrupted"
        assert 0 < result["lower_bound"] <= result["upper_bound"]
    wait_for(lambda: not alive_in_session(process.pid))


def test_submitits_warning_saves_the_result(command, start):
    pytest.importorskip("submitit")
    process = start("-m", *ENDLESS, "n=80", "hydra/launcher=submitit_local")
    [run] = wait_for(lambda: solving(command))
    os.kill(int(run.data.tags["tssqkp.process"].rpartition(":")[2]), signal.SIGUSR2)
    _, err = process.communicate(timeout=60)
    assert process.returncode == 130, err
    [result] = command.results()
    assert result["status"] == "interrupted"
    assert 0 < result["lower_bound"] <= result["upper_bound"]


def test_a_signal_inside_a_mip_solve_saves_its_bounds_and_ends_the_solver(command, monkeypatch):
    on_bounds, solver = ConsoleObserver.on_bounds, []
    with borrowed("highs", 1) as process:  # the next solve gets the same
        process.wait_until_ready(tssqkp.Budget())

    def interrupt(*arguments):
        if not solver:
            solver.append(process)
            signal.raise_signal(signal.SIGINT)
        on_bounds(*arguments)

    monkeypatch.setattr(ConsoleObserver, "on_bounds", interrupt)
    command("-m", "method=full_mip", "n=20", "omega=10", "seed=0,1", status=130)
    [result], [run] = command.results(), command.runs()
    assert (result["status"], run.info.status) == ("interrupted", "KILLED")
    assert result["lower_bound"] <= result["upper_bound"]
    assert not solver[0].alive


def test_a_signal_while_saving_loses_nothing(command, monkeypatch):
    write = execution.write_atomically
    monkeypatch.setattr(
        execution, "write_atomically", lambda *a: (signal.raise_signal(signal.SIGTERM), write(*a))
    )
    command("-m", *SMALL, "seed=0,1", status=130)
    assert [run.info.status for run in command.runs()] == ["FINISHED"]
    assert len(command.results()) == 1


def test_a_signal_before_the_method_starts_closes_the_run_and_it_runs_again(command, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tssqkp.EPHA, "prepare", lambda *_: signal.raise_signal(signal.SIGTERM))
        command("-m", *SMALL, "seed=0,1", status=130)
    command("-m", *SMALL, "seed=0,1", "resume=true")
    assert [run.info.status for run in command.runs()] == ["KILLED", "FINISHED", "FINISHED"]


def test_after_sigkill_a_resumed_sweep_has_each_job_once(command, start):
    words = ("-m", *ENDLESS, "n=4,80,5", "seed=1", "time_limit=4", "resume=true")
    process = start(*words)
    wait_for(lambda: [run for run in command.runs() if run.data.params.get("n") == "80"])
    process.kill()
    process.communicate()
    assert "Skipping 1 of 3" in command(*words).err
    history = [(run.data.params["n"], run.info.status) for run in command.runs()]
    assert history == [("4", "FINISHED"), ("80", "KILLED"), ("80", "FINISHED"), ("5", "FINISHED")]


def test_joblibs_workers_save_and_leave_when_the_driver_is_killed(command, start):
    process = start("-m", *ENDLESS, "n=80", "seed=1,2,3,4", *JOBLIB)
    wait_for(lambda: len(solving(command)) == 2)
    process.kill()
    wait_for(lambda: not alive_in_session(process.pid))
    assert [run.info.status for run in command.runs()] == ["KILLED", "KILLED"]


def test_eight_processes_on_a_fresh_store_are_all_recorded(command, start):
    (command.folder / "mlflow.db").unlink()
    for process in [start(*SMALL, f"seed={seed}") for seed in range(8)]:
        _, err = process.communicate(timeout=600)
        assert process.returncode == 0, err
    assert sorted(run.data.params["seed"] for run in command.runs() if run.info.status == "FINISHED") == list(
        "01234567"
    )
    assert len(command.results()) == 8


def test_a_deleted_experiment_is_named(command):
    number = command.client.create_experiment("tssqkp")
    command.client.delete_experiment(number)
    err = command(*SMALL, status=2).err
    assert "'tssqkp' was deleted" in err
    assert f"mlflow experiments restore -x {number}" in err


def test_a_store_that_is_no_database_is_named_without_mlflows_retries(command, monkeypatch):
    monkeypatch.delattr("mlflow.store.db.utils.create_sqlalchemy_engine_with_retry")
    Path("notes.db").write_text("These are not the runs.")
    assert (
        "notes.db: file is not a database" in command(*SMALL, "tracking.uri=sqlite:///notes.db", status=1).err
    )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_a_server_that_is_down_is_named_without_its_password(command, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ann:secret@127.0.0.1:{free_port()}")
    err = command(*SMALL, status=1).err
    assert "Connection refused" in err
    assert "secret" not in err
    assert not command.results()


def test_a_server_that_dies_leaves_the_result_on_disk(command, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
    port = free_port()
    uri = f"http://127.0.0.1:{port}"
    server = subprocess.Popen(
        [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}", "--workers=1"],
        env={**os.environ, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )

    def answers():
        assert server.poll() is None
        with suppress(OSError), urllib.request.urlopen(f"{uri}/health"):
            return True

    def kill():
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()

    try:
        wait_for(answers)
        assert f"{uri}/#/experiments/" in command(*SMALL, f"tracking.uri={uri}").out
        assert [run.info.status for run in command.runs()] == ["FINISHED"]
        run = tssqkp.EPHA.run
        monkeypatch.setattr(tssqkp.EPHA, "run", lambda *arguments: (kill(), run(*arguments))[1])
        err = command(*SMALL, f"tracking.uri={uri}", status=1).err
    finally:
        kill()
    assert f"cannot use the MLflow store at {uri}" in err
    assert Path(re.search("The result is in (.*)", err)[1]).exists()
    assert len(command.results()) == 2


def test_an_unwritable_artifact_folder_leaves_the_result_on_disk(command):
    Path("mlruns").write_text("a file where the folder should be")
    err = command(*SMALL, status=1).err
    assert "mlruns" in err
    assert "The result is in outputs" in err
    assert [run.info.status for run in command.runs()] == ["FAILED"]


def test_an_unwritable_result_file_leaves_the_result_in_mlflow(command):
    Path("out/result.json").mkdir(parents=True)
    assert "The result is in MLflow's run" in command(*SMALL, "hydra.run.dir=out", status=1).err
    assert "lower_bound" in command.runs()[0].data.metrics


def in_namespace(*flags, script):
    """A prefix that runs `script` and then the command, in namespaces of their own."""
    unshare = ["unshare", "--map-root-user", *flags]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("this machine does not allow namespaces")
    return [*unshare, "sh", "-ec", f'{script}; exec "$@"', "sh"]


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("mount -t tmpfs -o ro none disk", "Read-only file system"),
        ("mount -t tmpfs -o size=64k none disk", "disk is full"),
        (
            "mount -t tmpfs -o size=4m none disk; cp mlflow.db disk; mount -o remount,ro disk",
            "readonly database",
        ),
    ],
    ids=["read-only", "full", "read-only store"],
)
def test_a_bad_disk_is_named(command, start, script, cause):
    Path("disk").mkdir()
    process = start(*SMALL, before=in_namespace("--mount", script=f"{script}; cd disk"))
    _, err = process.communicate(timeout=300)
    assert process.returncode == 1
    assert cause in err
    assert err.count("\n") == 1


def test_a_read_only_installation_keeps_its_kernels_in_the_users_cache(command, start, monkeypatch):
    from numba.core.caching import _CacheLocator

    # The kernels that are compiled already stand in for those of an earlier run, which spares a compilation.
    tssqkp.NativeSolver().prepare()
    package = Path(tssqkp.__file__).parent
    kept = {index.parent for index in package.rglob("*.nbi")}
    if not kept:
        pytest.skip("Numba's cache is not in the package")
    caches = {}
    for folder in kept:
        place = _CacheLocator.get_suitable_cache_subpath(folder.parent / "any.py")
        caches[folder.parent.name] = shutil.copytree(folder, command.folder / "cache" / "numba" / place)
    monkeypatch.setenv("XDG_CACHE_HOME", str(command.folder / "cache"))
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    monkeypatch.setenv("PACKAGE", str(package))
    process = start(*SMALL, before=in_namespace("--mount", script='mount --bind -o ro "$PACKAGE" "$PACKAGE"'))
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    assert all(f"data loaded from '{caches[part]}" in out for part in ("dense", "sparse"))


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_a_local_run_connects_to_nothing(command, start, monkeypatch):
    # MLflow keeps quiet where it sees a test or CI, and the product must set its own guards.
    for name in list(os.environ):
        if name.startswith(("MLFLOW_", "PYTEST_")) or name in ("CI", "GITHUB_ACTIONS"):
            monkeypatch.delenv(name)
    trace = ["strace", "-f", "--seccomp-bpf", "-o", "trace", "-e", "trace=connect,sendto,sendmsg,sendmmsg"]
    isolated = in_namespace("--net", script="true")
    process = start("-m", "method=epha,cluster,full_mip", *SMALL, before=[*isolated, *trace])
    _, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    assert "exited with 0" in (calls := Path("trace").read_text())
    assert "AF_INET" not in calls
