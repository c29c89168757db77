"""The library inside a larger program: threads, forks, copies and containers."""

import copy
import inspect
import multiprocessing
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import joblib
import psutil
import pytest

import tssqkp
from tssqkp import EPHA, Budget, FullMIP, LocalExecutor, MipSolver, generate, signals, solve
from tssqkp.executors import cores
from tssqkp.formats.example import example

INSTANCE = generate(n=4, omega=4, family="balanced")
EXECUTOR = LocalExecutor(2)
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def values(executor=EXECUTOR):
    return [solve(INSTANCE, method, executor=executor).lower_bound for method in (EPHA(), FullMIP())]


def solver_processes():
    return {child.pid for child in psutil.Process().children() if "mip.worker" in "".join(child.cmdline())}


@forks
def test_a_fork_solves_with_its_parents_executor_and_leaves_its_solver_alone():
    expected, before = values(), solver_processes()
    with multiprocessing.get_context("fork").Pool(1) as workers:
        assert workers.apply_async(values).get(120) == expected
    assert values() == expected
    assert solver_processes() == before


@forks
def test_a_fork_during_a_solve_can_be_terminated():
    context = multiprocessing.get_context("fork")
    begun = context.Event()
    child = context.Process(target=lambda: (begun.set(), time.sleep(60)))
    with signals.listening(Budget()):
        child.start()
    assert begun.wait(60)
    child.terminate()
    child.join()
    assert child.exitcode == -signal.SIGTERM


def test_joblib_takes_a_used_executor():
    expected = solve(INSTANCE, EPHA(), executor=EXECUTOR)
    [found] = joblib.Parallel(2)([joblib.delayed(solve)(INSTANCE, EPHA(), executor=EXECUTOR)])
    assert (found.x, found.alpha) == (expected.x, expected.alpha)


def test_dask_takes_a_used_executor():
    dask = pytest.importorskip("dask")
    expected = solve(INSTANCE, EPHA(), executor=EXECUTOR).alpha
    task = dask.delayed(solve)(INSTANCE, EPHA(), executor=EXECUTOR)
    for scheduler in ("threads", "processes"):
        assert task.compute(scheduler=scheduler, num_workers=1).alpha == expected


def test_an_executor_is_shared_by_threads_and_by_its_own_tasks():
    def nested(instance, task, budget):
        return sum(EXECUTOR.map(lambda _, inner, __: inner, instance, range(task), budget))

    with ThreadPoolExecutor(4) as threads:
        answers = list(threads.map(lambda _: EXECUTOR.map(nested, INSTANCE, range(5), Budget()), range(8)))
    assert answers == [[0, 0, 1, 3, 6]] * 8


def test_brief_threads_leave_no_solver_process():
    MipSolver().prepare()
    before, found = solver_processes(), []
    for _ in range(50):
        # Each is kept from ending, so that no two have the same identity.
        solved, leave = threading.Event(), threading.Event()

        def work(solved=solved, leave=leave):
            found.append((MipSolver().solve(generate(n=2, omega=1), Budget()).optimal, leave))
            solved.set()
            leave.wait(60)

        threading.Thread(target=work, daemon=True).start()
        assert solved.wait(60)
    assert solver_processes() <= before
    assert [(optimal, leave.set()) for optimal, leave in found] == [(True, None)] * 50


def test_every_public_object_pickles_and_copies_after_use():
    methods = [kind() for kind in (tssqkp.PHA, EPHA, tssqkp.Medoid, tssqkp.Cluster, tssqkp.Exact, FullMIP)]
    methods += [tssqkp.DualDecomposition(), tssqkp.LShaped()]
    contexts = []

    class Keeping(tssqkp.Exact):
        def run(self, instance, context):
            contexts.append(context)
            return super().run(instance, context)

    results = [solve(INSTANCE, method, executor=EXECUTOR) for method in (*methods, Keeping())]
    x, native = results[0].x, tssqkp.NativeSolver()
    objects = [
        *(*methods, *contexts, results[0], INSTANCE, EXECUTOR, native, MipSolver(), tssqkp.RayExecutor()),
        *(native.solve(INSTANCE, Budget()), tssqkp.evaluate(INSTANCE, x), tssqkp.analyze(INSTANCE, x)),
        *(Budget(5), tssqkp.Method(), tssqkp.Observer(), tssqkp.Outcome(x), tssqkp.Interrupted(results[0])),
        *(tssqkp.InputError("wrong"), tssqkp.TssqkpError("failed"), tssqkp.Risk()),
        *(tssqkp.HeuristicSolver(), tssqkp.Bin("van"), tssqkp.Option(0, 0)),
    ]
    objects.append(tssqkp.estimate_gap(INSTANCE, x, lambda _: INSTANCE, replications=2))
    seen, day = [], {"item": example().items[:1], "weight": [1]}
    solve(INSTANCE, EPHA(penalty=lambda state: seen.append(state) or 1.0, max_iterations=0))
    objects += [seen[0], INSTANCE.limits[0], tssqkp.Rule("must", [0]), tssqkp.replan(example(), [], day)]
    objects += [tssqkp.InfeasibleError("none"), tssqkp.NoDecisionError("none")]
    public = {value for name in tssqkp.__all__ if inspect.isclass(value := getattr(tssqkp, name))}
    # A sample is a view of a run in progress, and a protocol has no objects.
    public = {kind for kind in public if Protocol not in kind.__bases__} - {tssqkp.ScenarioSample}
    assert public <= set(map(type, objects))
    for each in objects:
        assert type(pickle.loads(pickle.dumps(each))) is type(copy.deepcopy(each)) is type(each)
    assert values(copy.deepcopy(EXECUTOR)) == values(copy.copy(EXECUTOR)) == values()


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "1600000 100000"}, 8),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/host/name", {"cpu/cpu.cfs_quota_us": "20000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        ("", {}, 8),
    ],
)
def test_default_workers_follow_the_quota_and_the_mask(tmp_path, monkeypatch, membership, files, expected):
    for name, content in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    quota = cores._quota(tmp_path / "membership", tmp_path)
    monkeypatch.setattr(cores, "_quota", lambda *_: quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert LocalExecutor().workers == expected
