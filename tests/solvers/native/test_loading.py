"""The kernels' cache in a bad state, and a host's signals. A tiny function stands in for the kernels."""

import importlib.util
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.caching import IndexDataCacheFile

from tssqkp import Budget, Exact, LocalExecutor, NativeSolver, generate, solve
from tssqkp.solvers.native import loading

SOURCE = "import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads the function as a new process would, and gives it with the notices."""
    (tmp_path / "tiny.py").write_text(SOURCE)

    def one():
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        monkeypatch.setitem(sys.modules, "tiny", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        notices, answers = [], []
        loading._mending(lambda: answers.append(module.double(21)), notices.append)
        assert answers == [42]
        return module.double, notices

    return one


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_file_is_made_again_with_a_notice(load, suffix, kept):
    function, notices = load()
    assert notices == []
    [path] = Path(function.stats.cache_path).glob(f"*.{suffix}")
    os.truncate(path, int(kept * path.stat().st_size))
    [notice] = load()[1]
    assert "was damaged" in notice
    function, notices = load()
    assert (notices, sum(function.stats.cache_hits.values())) == ([], 1)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("path", ["/dev/full", "/dev/null/file"], ids=["full", "unwritable"])
def test_a_cache_that_cannot_be_written_is_done_without(load, monkeypatch, path):
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", lambda *_: Path(path).open("wb", buffering=0))  # noqa: SIM115
    [notice] = load()[1]
    assert "could not be kept" in notice


def test_a_hosts_error_while_loading_is_not_taken_for_damage(load, monkeypatch):
    def alarm(*_):
        raise TimeoutError

    folder = Path(load()[0].stats.cache_path)
    monkeypatch.setattr(IndexDataCacheFile, "_load_index", alarm)
    with pytest.raises(TimeoutError):
        load()
    assert len(list(folder.glob("*.nb?"))) == 2


def test_without_the_jit_one_line_says_why(tmp_path):
    words = [sys.executable, "-m", "tssqkp", "analyze", "n=4", "omega=2"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert "NUMBA_DISABLE_JIT must be unset" in line


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs SIGALRM")
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("density", [3, 50], ids=["sparse", "dense"])
def test_what_a_hosts_signal_handler_raises_reaches_it(workers, density):
    class Alarm(Exception):
        """Not TimeoutError, which is an OSError: Python drops those if they come during an import."""

    def alarm(*_):
        raise Alarm

    NativeSolver().prepare()
    instance = generate(n=150, omega=30, density=density, family="balanced")
    before = signal.signal(signal.SIGALRM, alarm)
    try:
        for seconds in (0.03, 0.11, 0.3):
            budget = Budget(60)
            with pytest.raises(Alarm):
                signal.setitimer(signal.ITIMER_REAL, seconds)
                solve(instance, Exact(), executor=LocalExecutor(workers), budget=budget)
            assert not budget.expired
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs SIGALRM")
def test_a_handler_that_raises_at_any_moment_of_a_short_solve_does_not_crash_it():
    program = """if True:
        import random, signal, tssqkp
        def alarm(*_):
            raise TimeoutError
        solver, instance = tssqkp.NativeSolver(), tssqkp.generate(n=14, omega=1)
        solver.prepare()
        best = solver.solve(instance, tssqkp.Budget()).value
        signal.signal(signal.SIGALRM, alarm)
        random.seed(0)
        def solve_often():  # in Python 3.14, a handler's exception at the end of a loop can escape its try
            for _ in range(20):
                assert solver.solve(instance, tssqkp.Budget()).value == best
        for _ in range(1500):
            try:
                signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-4, 1e-3))
                solve_often()
            except TimeoutError:
                pass
        signal.setitimer(signal.ITIMER_REAL, 0)
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
