import importlib.util
import pickle
import signal
import subprocess
import sys
import time
from collections import defaultdict

import numpy as np
import psutil
import pytest

from tests import brute_force
from tssqkp import Budget, InputError, Instance, TssqkpError, generate
from tssqkp.solvers.mip.backends import BACKENDS
from tssqkp.solvers.mip.solver import MipSolver, borrowed


@pytest.fixture(params=BACKENDS)
def name(request):
    if importlib.util.find_spec(BACKENDS[request.param].module) is None:
        pytest.skip(f"the optional solver {request.param} is not installed")
    return request.param


def draw(seed, *, profit=0.0, weight=0.0, scale=1.0, decimals=False):
    """A small instance. `profit` and `weight` are offsets that make the entries nearly equal."""
    random = np.random.RandomState(seed)
    n, omega = random.randint(1, 8), random.randint(1, 4)
    unit = 10 if decimals else 1

    def matrices(low, *shape):
        values = (random.randint(low, 10, (*shape, n, n)) + profit) * (random.rand(*shape, n, n) < 0.6)
        return values * scale / unit

    low = -2 if weight else 0
    shares = random.randint(0, 3, omega) + np.eye(omega)[0]
    return Instance(
        capacity=weight * random.randint(1, n + 1) if weight else random.randint(0, 3 * n) / unit,
        w=(weight + random.randint(low, low + 6, n)) / unit,
        a=(weight + random.randint(low, low + 6, (omega, n))) / unit,
        Q=matrices(-6),
        T=matrices(0, omega),
        R=matrices(0, omega),
        probabilities=shares / shares.sum(),
    )


def assert_solves(solver, instance):
    solution, optimum = solver.solve(instance, Budget()), brute_force.optimum(instance)
    assert solution.optimal
    assert brute_force.within(instance.w @ solution.x, instance.capacity)
    found = [solution.value, solution.bound, brute_force.value(instance, solution.x)]
    assert found == pytest.approx([optimum] * 3, rel=1e-9, abs=1e-18)


@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"decimals": True},
        {"profit": 1e6},
        {"weight": 1e7},
        {"weight": 1e12},
        {"scale": 1e11},
        {"scale": 1e-9},
    ],
    ids=str,
)
def test_agrees_with_brute_force(name, kind):
    for seed in range(5):
        assert_solves(MipSolver(name), draw(seed, **kind))


def test_the_papers_linearisation_agrees_too(name):
    for seed in range(4):
        assert_solves(MipSolver(name, "paper"), draw(seed))


@pytest.mark.parametrize(
    ("w", "capacity", "count"),
    [
        ([0.1, 0.2], 0.3, 2),
        ([5e6, 5e6 + 1], 1e7, 1),
        ([1e6 + 0.1] * 20, 1e7, 9),
        ([0, 0], 0, 2),
        ([1e-9, 0], 0, 1),
    ],
)
def test_the_capacity_is_exact(name, w, capacity, count):
    nothing = np.zeros((1, len(w), len(w)))
    instance = Instance(capacity=capacity, w=w, Q=np.eye(len(w)), a=[w], T=nothing, R=nothing)
    solution = MipSolver(name).solve(instance, Budget(60))
    assert (solution.x.sum(), solution.value, solution.bound, solution.optimal) == (count, count, count, True)


def test_an_instance_without_profits(name):
    instance = Instance(capacity=1, w=[0], Q=[[0]], a=[[0]], T=[[[0]]], R=[[[0]]])
    assert_solves(MipSolver(name), instance)


def test_every_report_brackets_the_optimum(name):
    instance, decisions, bounds = generate(n=7, omega=3, family="balanced"), [], []
    optimum = brute_force.optimum(instance)
    MipSolver(name).solve(
        instance,
        Budget(),
        on_decision=lambda *heard: decisions.append(heard),
        on_bounds=lambda *heard: bounds.append(heard),
    )
    assert decisions and len(bounds) > 1
    for x, value in decisions:
        assert value <= brute_force.value(instance, x) + 1e-6
    for value, bound in bounds:
        assert value - 1e-6 <= optimum <= bound + 1e-6


@pytest.mark.parametrize("seconds", [0, 1e-4, 0.003, 0.01, 0.03, 0.1])
def test_stopping_early_leaves_valid_bounds(name, seconds):
    instance, solver = generate(n=7, omega=8, family="balanced"), MipSolver(name)
    solver.prepare()
    solution = solver.solve(instance, Budget(seconds))
    assert instance.fits(solution.x)
    assert solution.value <= brute_force.value(instance, solution.x) + 1e-6
    assert brute_force.optimum(instance) - 1e-6 <= solution.bound < np.inf


def test_without_time_the_hint_is_kept():
    instance = generate(n=6, omega=2)
    hint = np.eye(6, dtype=np.int8)[instance.w.argmin()]
    solution = MipSolver().solve(instance, Budget(0), hint)
    assert solution.x.tolist() == hint.tolist()
    assert not solution.optimal


def next_process():
    with borrowed("highs", 1) as process:
        return process


def test_a_solver_that_does_not_heed_its_limit_is_abandoned():
    solver = MipSolver()
    solver.prepare()
    process = next_process()
    psutil.Process(process._child.pid).suspend()
    solution = solver.solve(generate(n=6, omega=2), Budget(0.5))
    assert not process.alive
    assert not solution.optimal
    assert_solves(solver, draw(0))


def test_an_interrupt_keeps_what_was_found():
    budget = Budget()
    solution = MipSolver().solve(
        generate(n=20, omega=10), budget, on_bounds=lambda value, _: value > 0 and budget.interrupt()
    )
    assert 0 < solution.value < solution.bound
    assert not solution.optimal


def test_a_killed_solver_is_reported():
    solver = MipSolver()
    solver.prepare()
    child = next_process()._child
    with pytest.raises(TssqkpError, match="solver=highs failed: its process ended"):
        solver.solve(generate(n=20, omega=10), Budget(), on_bounds=lambda *_: child.kill())


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_solver_ends_with_its_parent():
    script = """
import os, psutil, tssqkp
from tssqkp import MipSolver
def report(*_):
    print(psutil.Process().children()[0].pid, flush=True)
    os.kill(os.getpid(), 9)
MipSolver().solve(tssqkp.generate(n=20, omega=20), tssqkp.Budget(), on_bounds=report)
"""
    parent = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert parent.returncode == -signal.SIGKILL

    def running():
        try:
            with open(f"/proc/{int(parent.stdout)}/stat") as file:
                return ") Z " not in file.read()
        except OSError:
            return False

    patience = Budget(30)
    while running() and not patience.expired:
        time.sleep(0.05)
    assert not running()


def test_at_most_one_process_a_core_waits(monkeypatch):
    monkeypatch.setattr("tssqkp.solvers.mip.solver.available_cores", lambda: 1)
    monkeypatch.setattr("tssqkp.solvers.mip.solver._idle", defaultdict(list))
    with borrowed("highs", 1) as first, borrowed("highs", 1) as second:
        assert first is not second
    assert (first.alive, second.alive) == (False, True)
    second.stop()


def test_nodes_are_counted():
    assert MipSolver().solve(generate(n=8, omega=3, family="balanced"), Budget()).nodes > 0


def test_thread_counts_can_differ_in_one_process():
    for threads in (1, 2, 1):
        assert_solves(pickle.loads(pickle.dumps(MipSolver(threads=threads))), draw(3))


def test_scip_takes_more_threads_than_it_can_use():
    pytest.importorskip("pyscipopt")
    assert_solves(MipSolver("scip", threads=128), draw(3))


def test_each_better_decision_is_announced():
    heard = []
    solution = MipSolver().solve(generate(6, 3), Budget(), on_decision=lambda x, value: heard.append(value))
    assert heard == sorted(set(heard))
    assert heard[-1] == solution.value


def test_a_missing_solver_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(TssqkpError, match="pip install gurobipy"):
        MipSolver("gurobi").prepare()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "glpq"}, "highs, scip"),
        ({"linearisation": "x"}, "tight or paper"),
        ({"threads": 0}, "threads"),
    ],
)
def test_wrong_settings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        MipSolver(**arguments)
