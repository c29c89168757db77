"""The sparse search by itself. In the whole solver, the dense one would finish these small problems first."""

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from tests import brute_force
from tests.solvers.native.strategies import Countdown, first_stage, instances, seeded, tolerance
from tssqkp import Budget, Instance, LocalExecutor, NativeSolver, evaluate, generate
from tssqkp.problem.instance import formulation_of
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.runtime import meter
from tssqkp.solvers.native.sparse.building import build
from tssqkp.solvers.native.sparse.driver import SparseSearch
from tssqkp.solvers.native.sparse.planner import SparsePlanner, greedy_plans
from tssqkp.solvers.native.two_stage import two_stage_knapsack


def search(instance, budget, within=None):
    incumbent = Incumbent(np.zeros(instance.n, np.int8))
    engine = SparseSearch(Job.of(instance, budget, within=within), incumbent)
    engine.advance()
    while engine.bound > -np.inf and not budget.expired:
        if engine.is_stalled:  # the scheduler then turns to the general engine, which test_precision checks
            reject()
        engine.advance()
    return incumbent, max(engine.bound, incumbent.value)


def with_copies(instance, seed):
    """Up to eight items, each a copy of one of the instance's, some with another profit of their own."""
    random = np.random.RandomState(seed)
    kind = random.randint(0, instance.n, random.randint(2, 9))
    apart = (kind[:, None] != kind) | np.eye(len(kind), dtype=bool)
    Q, T, R = (matrix[..., kind[:, None], kind] * apart for matrix in (instance.Q, instance.T, instance.R))
    Q = Q + np.diag(random.choice([0, 0, 2, -7], len(kind)))
    w, a, p = instance.w[kind], instance.a[:, kind], instance.probabilities
    return Instance(capacity=round(w.sum() * 0.5, 1), w=w, Q=Q, a=a, T=T, R=R, probabilities=p)


problems = instances(1, 8) | st.builds(with_copies, instances(1, 4), st.integers(0, 1000))


@settings(seeded, max_examples=500)
@given(problems)
def test_the_optimum_is_that_of_brute_force(instance):
    incumbent, _ = search(instance, Budget())
    optimum = pytest.approx(brute_force.optimum(instance), abs=tolerance(instance, incumbent.x))
    assert instance.fits(incumbent.x)
    assert (incumbent.value, brute_force.value(instance, incumbent.x)) == (optimum, optimum)


@settings(seeded, max_examples=150)
@given(problems, st.integers(0, 60))
def test_a_stop_at_any_moment_leaves_valid_bounds(instance, polls):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(meter, "_POLL_INTERVAL", 8000)
        incumbent, bound = search(instance, Countdown(polls))
    slack = tolerance(instance, incumbent.x)
    assert incumbent.value <= brute_force.value(instance, incumbent.x) + slack
    assert bound >= brute_force.optimum(instance) - slack


@settings(seeded, max_examples=150)
@given(problems, st.integers(0, 1000))
def test_both_searches_keep_within_limits(instance, seed):
    random, decisions = np.random.RandomState(seed), brute_force.decisions(instance)
    x, fixed = decisions[random.randint(len(decisions))], random.rand(instance.n) < 0.4
    within = np.where(fixed, x, 0), np.where(fixed, x, 1)
    best = max(brute_force.value(instance, y) for y in decisions if (y == x)[fixed].all())
    for found in (
        search(instance, Budget(), within)[0],
        NativeSolver().solve(instance, Budget(), within=within),
    ):
        assert (found.x == x)[fixed].all()
        assert found.value == pytest.approx(best, abs=tolerance(instance, found.x))


@settings(seeded, max_examples=200)
@given(problems, st.integers(0, 255), st.booleans())
@pytest.mark.parametrize("greedy", [False, True])
def test_the_plans_are_feasible_and_bracket_the_recourse(greedy, instance, pick, at_once):
    decisions, every = brute_force.decisions(instance), np.arange(instance.omega)
    x = decisions[pick % len(decisions)].astype(np.int8)
    if greedy:
        answers = greedy_plans(instance, (every, x, 0, True), Budget())
    else:
        answers = SparsePlanner(instance, x).plan(every, LocalExecutor(1), Budget(), at_once)
    for scenario, (lower, upper, moves) in enumerate(zip(*answers, strict=True)):
        u, v, best = 1 * (moves > 0), 1 * (moves < 0), brute_force.recourse(instance, x, scenario)
        assert not (u & x).any() and (v <= x).all()
        assert brute_force.within(instance.a[scenario] @ (x + u - v), instance.capacity)
        close = {"rel": 1e-12, "abs": 1e-9}
        assert u @ instance.T[scenario] @ u - v @ instance.R[scenario] @ v == pytest.approx(lower, **close)
        assert best <= upper + 1e-9 * abs(upper) + tolerance(instance, x)  # a tie counts both stages
    if not (greedy or at_once):  # where this planner lacks the precision for a proof, another takes over
        found = evaluate(instance, x)
        assert found.is_exact
        assert found.value == pytest.approx(brute_force.value(instance, x), abs=tolerance(instance, x))


@pytest.mark.parametrize("family", ["linear", "orders", "projects"])
def test_a_large_instance_gets_good_plans_with_no_time(family):
    instance = generate(n=3000, omega=150, family=family)
    x = NativeSolver().solve(first_stage(instance), Budget(0)).x
    hasty, few = evaluate(instance, x, time_limit=0), instance.subset(range(8))
    loads = (instance.a * (x + hasty.added - hasty.removed)).sum(axis=1)
    assert brute_force.within(loads, instance.capacity).all()
    assert hasty.profits[:8].mean() > 0.97 * evaluate(few, x, time_limit=0.5).value


def test_copies_are_one_kind_unless_a_pair_tells_them_apart():
    Q = np.diag([5.0, 7, 5, 9])
    Q[3, :2] = Q[:2, 3] = 1
    instance = Instance(capacity=3, w=[1, 1, 1, 2], Q=Q, a=[[2, 2, 2, 1]], T=np.ones(4), R=np.ones(4))
    model, copies = build(two_stage_knapsack(formulation_of(instance)))
    assert (model.n, list(copies.kind), list(copies.rank)) == (3, [0, 0, 1, 2], [1, 0, 0, 0])


@pytest.mark.parametrize("family", ["orders", "projects"])
def test_one_scenario_gets_a_good_decision_even_with_no_time(family):
    solution = NativeSolver().solve(generate(n=3000, omega=1, family=family), Budget(0))
    assert 0.95 * solution.bound < solution.value <= solution.bound
