"""Brackets on the second stage, at sizes where every step of its search comes into play."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import brute_force
from tests.solvers.native.strategies import instances
from tssqkp import Budget, Instance, LocalExecutor, NativeSolver, evaluate, generate
from tssqkp.solvers.native.dense.driver import _bracket_block
from tssqkp.solvers.native.dense.knapsack import FREE
from tssqkp.solvers.native.dense.recourse import new_requests
from tssqkp.solvers.native.plans import Plans

seeded = settings(derandomize=True, deadline=None, database=None)


def bracket(instance, state, x, penalties, effort, shortfall=0):
    requests = new_requests(1, instance.n)
    requests.states[0], requests.decisions[0], requests.penalties[0] = state, x, penalties
    requests.terms["effort"], requests.terms["enough"] = effort, -np.inf
    requests.terms["shortfall"] = shortfall
    return _bracket_block(instance, (np.zeros(1, np.int64), requests, False, False), Budget())[0][
        0, 0
    ].item()[:2]


def every_subset(weights, profits):
    """The weight and the profit of each subset, built up item by item."""
    weight, profit = np.zeros(1), np.zeros(1)
    for item in range(len(weights)):
        beside = np.full(1, profits[item, item])
        for other in range(item):
            beside = np.concatenate([beside, beside + 2 * profits[item, other]])
        weight = np.concatenate([weight, weight + weights[item]])
        profit = np.concatenate([profit, profit + beside])
    return weight, profit


def listed_recourse(instance, x):
    """The first scenario's recourse, from all sets of additions and all sets of removals."""
    a, held = instance.a[0], x == 1
    added, gain = every_subset(a[~held], instance.T[0][~held][:, ~held])
    released, penalty = every_subset(a[held], instance.R[0][held][:, held])
    order = np.argsort(added)
    fitting = np.searchsorted(added[order], instance.capacity - a @ x + released, side="right")
    return (np.maximum.accumulate(gain[order])[fitting - 1] - penalty)[fitting > 0].max()


@pytest.mark.parametrize("seed", range(24))
def test_large_forms_give_the_listed_recourse(seed):
    random = np.random.RandomState(seed)
    held = [14, 17, 21, 22][seed % 4]
    instance = generate(36, 1, [25, 50, 100][seed % 3], seed, "balanced")
    x = (random.permutation(36) < held).astype(np.int8)
    best = listed_recourse(instance, x)
    assert list(bracket(instance, x, x, 0, 10**12)) == [best, best]
    for effort in (0, 30_000, 300_000):
        lower, upper = bracket(instance, x, x, 0, effort)
        assert lower <= best <= upper


def listed_knapsack(weights, profits, room):
    """The best set that fits, where no pair joins the two halves of the items."""
    half = len(weights) // 2
    weight, profit = every_subset(weights[:half], profits[:half, :half])
    other_weight, other_profit = every_subset(weights[half:], profits[half:, half:])
    order = np.argsort(weight)
    fitting = np.searchsorted(weight[order], room - other_weight, side="right")
    return (np.maximum.accumulate(profit[order])[fitting - 1] + other_profit)[fitting > 0].max()


@pytest.mark.parametrize("seed", range(18))
def test_large_sides_bracket_the_listed_optimum(seed):
    """38 items are enough for fitted shifts and moved prices."""
    random, drawn = np.random.RandomState(seed), generate(38, 1, [25, 60, 100][seed % 3], seed)
    profits = drawn.Q * np.kron(np.eye(2), np.ones((19, 19))) * [1, 2.0**-20, 1e9][seed // 3 % 3]
    w, none = drawn.w, np.zeros((1, 38, 38))
    capacity = int(w.sum() * random.uniform(0.1, 0.9))
    instance = Instance(capacity=capacity, w=w, Q=profits, a=[w], T=[profits], R=[profits])
    if seed % 2:
        x, best = np.ones(38, np.int8), listed_knapsack(-w, -profits, capacity - w.sum())
    else:
        x, best = np.zeros(38, np.int8), listed_knapsack(w, profits, capacity)
        alone = Instance(capacity=capacity, w=w, Q=profits, a=[0 * w], T=none, R=none)
        assert NativeSolver().solve(alone, Budget()).bound == best
    for effort in (0, 30_000, 100_000, 30_000_000):  # the last closes all but the dense removals
        lower, upper = bracket(instance, x, x, 0, effort)
        assert lower <= best <= upper


@settings(seeded, max_examples=120)
@given(instances(15, 18), st.integers(0, 1000))
def test_awkward_data_give_the_listed_recourse(instance, seed):
    random = np.random.RandomState(seed)
    x = (random.rand(instance.n) < random.choice([0.1, 0.5, 0.9])).astype(np.int8)
    # The listing has no allowance for the rounding of decimals.
    instance = Instance(capacity=instance.capacity + 0.05, **{key: getattr(instance, key) for key in "waQTR"})
    best = pytest.approx(listed_recourse(instance, x), rel=1e-12, abs=1e-9)
    assert list(bracket(instance, x, x, 0, 10**12)) == [best, best]


@settings(seeded, max_examples=200)
@given(instances(2, 7), st.integers(0, 1000))
def test_a_cut_holds_for_every_decision_in_its_neighbourhood(instance, seed):
    random = np.random.RandomState(seed)
    x, free = random.randint(0, 2, instance.n), random.rand(instance.n) < 0.8
    penalties = random.choice([0, 0.5, 3, 40], instance.n) * free
    shortfall = random.randint(0, 1 + (x * free).sum()) * (seed % 2)
    upper = bracket(instance, np.where(free, FREE, x), x, penalties, 10**9, shortfall)[1]
    for y in brute_force.subsets(instance.n):
        if y.sum() >= x.sum() - shortfall and (y == x)[~free].all():
            bound = upper + penalties @ (y != x)
            assert brute_force.recourse(instance, y, 0) <= bound + 1e-12 * (1 + abs(bound))


@pytest.mark.parametrize("seed", range(6))
def test_a_cut_over_many_items_is_no_less_than_its_neighbours(seed):
    random = np.random.RandomState(seed)
    instance, x = generate(24, 1, 25 * (1 + seed % 3), seed, "balanced"), (np.arange(24) < 13).astype(np.int8)
    penalties = random.choice([0, 20, 150], 24)
    upper = bracket(instance, np.full(24, FREE), x, penalties, 10**12)[1]
    y, worth = x, -np.inf
    for _ in range(300):  # climb towards the neighbour that tests the cut hardest
        trial, swapped = y.copy(), random.choice(24, 2)
        trial[swapped] = trial[swapped[::-1]]
        if (value := listed_recourse(instance, trial) - penalties @ (trial != x)) > worth:
            y, worth = trial, value
    assert worth <= upper


@settings(seeded, max_examples=100)
@given(instances(1, 8), st.integers(0, 255))
def test_the_plans_are_feasible_and_earn_the_value(instance, pick):
    decisions = brute_force.decisions(instance)
    x = decisions[pick % len(decisions)]
    evaluation = evaluate(instance, x)
    assert evaluation.is_exact
    for scenario, (u, v) in enumerate(zip(evaluation.added, evaluation.removed, strict=True)):
        assert not (u & x).any() and (v <= x).all()
        assert brute_force.within(instance.a[scenario] @ (x + u - v), instance.capacity)
        earned = u @ instance.T[scenario] @ u - v @ instance.R[scenario] @ v
        assert earned == pytest.approx(brute_force.recourse(instance, x, scenario), rel=1e-12, abs=1e-9)


def test_short_passes_reach_every_scenario_before_any_gets_more_effort(monkeypatch):
    instance, asked = generate(n=12, omega=6), []
    plans = Plans(instance, np.zeros(12, np.int8))
    planner = plans._planners[0]

    def two_at_a_time(which, executor, budget, at_once):
        asked.extend([] if at_once else which[:2].tolist())
        budget.interrupt()
        lower = np.where(at_once | (np.arange(len(which)) < 2), 0.0, -np.inf)
        return lower, np.full(len(which), np.inf), np.zeros((len(which), 12), np.int8)

    monkeypatch.setattr(plans, "_planners", [planner])
    monkeypatch.setattr(planner, "plan", two_at_a_time)
    monkeypatch.setattr(planner, "raise_effort", lambda: asked.append("more"))
    for _ in range(4):
        plans.refine(LocalExecutor(1), Budget())
    assert asked == [0, 1, 2, 3, 4, 5, "more", 0, 1]
