"""The semidefinite bound with scenarios, against brute force and against optima that the searches prove."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from tests import brute_force
from tests.solvers.native.rosters import roster_of
from tests.solvers.native.strategies import far_apart_instances, instances, seeded
from tssqkp import Budget, LocalExecutor, NativeSolver, generate
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.search import search
from tssqkp.solvers.native.semidefinite import algebra, lifting
from tssqkp.solvers.native.semidefinite.scenarios import ScenarioBound


def finished(instance, best, within=None, executor=None):
    job = Job.of(instance, Budget(), executor=executor, within=within)
    engine = ScenarioBound(job, Incumbent(best.x, best.value))
    while not engine.finished:
        engine.advance()
    return engine.bound


@settings(seeded, max_examples=150)
@given(instances(1, 5), st.sampled_from([1, 7, 150]), st.sampled_from([0.1, 10]), st.integers(0, 1000))
def test_a_cut_holds_for_every_decision_within_the_limits(instance, steps, unit, seed):
    marks = np.random.RandomState(seed).randint(0, 6, instance.n)
    low, high = (marks == 0).astype(np.int8), (marks != 1).astype(np.int8)
    cut = lifting.cut(instance, lifting.Task(0, steps, None, unit, low, high), Budget())
    scenario = instance.subset([0], [1])
    assert np.isfinite([cut.constant, *cut.slopes]).all()
    for x in map(np.array, itertools.product(*map(range, low, high + 1))):
        if instance.fits(x):
            assert brute_force.value(scenario, x) <= cut.constant + cut.slopes @ x


@settings(seeded, max_examples=25)
@given(instances(2, 7) | far_apart_instances.filter(lambda instance: instance.omega < 4))
def test_the_bound_is_valid_on_awkward_data(instance):
    best = NativeSolver().solve(instance, Budget())
    bound = finished(instance, best)
    assert bound >= best.value
    assert np.isfinite(bound) == ((instance.Q > 0).any() or instance.T[instance.probabilities > 0].any())


@pytest.mark.parametrize("family", ["stations", "dense", "projects"])
@pytest.mark.parametrize("limited", [False, True])
def test_the_bound_is_valid_and_near_wait_and_see(family, limited):
    instance = generate(n=22, omega=3, family=family)
    within = (np.arange(22) < 2, np.arange(22) < 19) if limited else None
    best = NativeSolver().solve(instance, Budget(), within=within)
    apart = [
        NativeSolver().solve(instance.subset([each]), Budget(), within=within).value for each in range(3)
    ]
    assert best.value <= finished(instance, best, within) < 1.1 * np.mean(apart)


def test_threads_change_nothing_and_leave_blas_as_it_was():
    instance, before = generate(n=12, omega=8, family="dense"), threadpool_info()
    best = NativeSolver().solve(instance, Budget())
    assert finished(instance, best) == finished(instance, best, executor=LocalExecutor(2)) < np.inf
    assert threadpool_info() == before


def test_solves_that_overlap_leave_blas_as_it_was():
    with threadpool_limits(2):
        before, first, second = threadpool_info(), algebra.one_thread(), algebra.one_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threadpool_info() != before
        second.__exit__(None, None, None)
        assert threadpool_info() == before


def test_it_takes_turns_with_the_searches(monkeypatch):
    instance, advance, bounds = generate(n=30, omega=2, family="dense"), ScenarioBound.advance, []
    alone = NativeSolver().solve(instance, Budget())
    roster = [
        replace(entry, least_gap=1e-9) if entry.least_gap else entry
        for entry in roster_of("dense", "semidefinite")
    ]
    monkeypatch.setattr("tssqkp.solvers.native.semidefinite.scenarios.step_work", lambda _: 1)
    monkeypatch.setattr(ScenarioBound, "advance", lambda self: advance(self) or bounds.append(self.bound))
    together = search(Job(instance, Budget()), roster=roster)
    assert (together.value, together.optimal) == (alone.value, True)
    assert alone.value <= min(bounds) < np.inf
