"""Each fast engine and planner by itself, on every small model that it says it supports."""

import math
from contextlib import closing

import numpy as np
import pytest

from tests import business_brute_force as brute_force
from tests.solvers.native.strategies import Countdown
from tssqkp import Budget, FullMIP, Instance, Limit, LocalExecutor, Rule, generate, solve
from tssqkp.problem.instance import formulation_of
from tssqkp.solvers.native.dense.driver import DensePlanner, DenseSearch
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.linear.driver import DynamicProgramme
from tssqkp.solvers.native.runtime import meter
from tssqkp.solvers.native.sparse.driver import SparseSearch
from tssqkp.solvers.native.sparse.planner import SparsePlanner

N, SEEDS = 7, 30
FIRM = {"add_fee": np.full(N, np.inf), "remove_fee": np.full(N, np.inf), "T": None, "R": None}


def drawn(seed, *features, omega=3):
    """No item loses by itself, so that no removal gains."""
    case = brute_force.draw(seed, features, N, omega)
    np.fill_diagonal(case["Q"], np.abs(np.diag(case["Q"])))
    if "profits" in case:
        case["profits"] = np.abs(case["profits"])
    return case


def never_added(seed, *features):
    case, banned = drawn(seed, *features), np.arange(N) % 2 == 1
    if "T" in case:
        case["T"][:, banned, banned] = 0
    return case | {"add_fee": np.where(banned, np.inf, np.nan)}


def without_recourse(seed, *features):
    case = brute_force.draw(seed, features, N, 2)
    for limit in case["limits"]:
        limit["a"] = np.tile(limit["w"], (2, 1))
    return case | FIRM


def with_conflicts(seed):
    groups = [np.random.default_rng([seed, k]).permutation(N)[: 2 + k % 2].tolist() for k in range(3)]
    return drawn(seed) | {"rules": [{"rule": "at most", "items": items, "count": 1} for items in groups]}


def without_pairs(case):
    return case | {"Q": np.diag(np.diag(case["Q"]))}


KINDS = {
    "booking and capacities": lambda seed: drawn(seed, "booking", "capacities"),
    "fees and profits": lambda seed: drawn(seed, "profits", "fees"),
    "never added": never_added,
    "no recourse": lambda seed: without_recourse(seed, "at the end", "profits"),
    "rules": lambda seed: drawn(seed, "rules"),
    "limits": lambda seed: drawn(seed, "limits", "booking", "capacities"),
    "one scenario": lambda seed: drawn(seed, "limits", "rules", "fees", omega=1),
    "everything": lambda seed: drawn(seed, "limits", "booking", "rules", "profits", "fees", "never"),
    "items that lose": lambda seed: brute_force.draw(seed, ("rules", "fees"), N, 2),
    "rules and no recourse": lambda seed: without_recourse(seed, "limits", "rules"),
    "firm orders": lambda seed: drawn(seed, "capacities") | FIRM,
    "many conflicts": with_conflicts,
    "plain knapsack": lambda seed: without_pairs(without_recourse(seed)),
}


def supported(solver, kind):
    """The kind's cases, of which the solver must take a good share."""
    cases = [KINDS[kind](seed) for seed in range(SEEDS)]
    pairs = [(case, brute_force.instance(case)) for case in cases]
    pairs = [(case, instance) for case, instance in pairs if solver.supports(formulation_of(instance))]
    assert len(pairs) >= 8
    return pairs


@pytest.mark.parametrize(
    ("engine_class", "kind"),
    [
        *((each, kind) for each in (DenseSearch, SparseSearch) for kind in KINDS),
        (DynamicProgramme, "plain knapsack"),
    ],
)
def test_an_engine_alone_finds_and_proves_the_optimum(engine_class, kind):
    for case, instance in supported(engine_class, kind):
        optimum, incumbent = brute_force.optimum(case), Incumbent(np.zeros(N, np.int8))
        with closing(engine_class(Job.of(instance, Budget(30)), incumbent)) as engine:
            for _ in range(200):
                engine.advance()
                assert max(engine.bound, incumbent.value) >= optimum - 1e-9
                if engine.bound <= incumbent.value:
                    break
        assert engine.bound <= incumbent.value == pytest.approx(optimum)
        assert optimum == -math.inf or brute_force.value(case, incumbent.x) == pytest.approx(optimum)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("planner_class", [DensePlanner, SparsePlanner])
def test_a_planner_alone_finds_and_proves_the_best_plans(planner_class, kind):
    random, sets = np.random.default_rng(0), brute_force.subsets(N).astype(np.int8)
    for case, instance in supported(planner_class, kind):
        model, which = formulation_of(instance), np.arange(instance.omega)
        for x in random.permutation(sets[brute_force.legal_today(case, sets)])[:3]:
            lower, upper, moves = planner_class(instance, x).plan(which, LocalExecutor(1), Budget(30), False)
            best = brute_force.profits(case, x) - model.first_stage.value(x)
            assert lower == pytest.approx(best)
            assert upper == pytest.approx(best)
            for s in which[best > -math.inf]:
                earned = brute_force.plan_profit(case, x, x + moves[s], s)
                assert earned - model.first_stage.value(x) == pytest.approx(best[s])


def alone(engine_class, instance, budget):
    """The incumbent and the bound, once the engine has ended or the budget has."""
    incumbent = Incumbent(np.zeros(instance.n, np.int8))
    with closing(engine_class(Job.of(instance, budget), incumbent)) as engine:
        engine.advance()
        while engine.bound > incumbent.value and not budget.expired:
            engine.advance()
    return incumbent, max(engine.bound, incumbent.value)


@pytest.mark.parametrize("engine_class", [DenseSearch, SparseSearch])
def test_a_stop_at_any_moment_leaves_a_legal_decision_and_a_true_bound(engine_class, monkeypatch):
    monkeypatch.setattr(meter, "_POLL_INTERVAL", 8000)
    for polls, (case, instance) in enumerate(supported(engine_class, "everything")):
        incumbent, bound = alone(engine_class, instance, Countdown(polls))
        assert incumbent.value <= brute_force.value(case, incumbent.x) + 1e-9
        assert bound >= brute_force.optimum(case) - 1e-9


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("family", "engine_classes"),
    [
        ("linear", [SparseSearch]),
        ("orders", [DenseSearch, SparseSearch]),
    ],  # with no pairs, dense cuts are weak
)
def test_the_searches_agree_with_a_mip_solver_beyond_brute_force(family, engine_classes, seed):
    random, plain = np.random.RandomState(seed), generate(16, 2, seed=seed, family=family)
    items, order = random.permutation(16).tolist(), random.permutation(16)
    instance = Instance(
        Q=plain.Q,
        T=plain.T,
        R=plain.R,
        pairs_count="when chosen",
        limits=[
            Limit("weight", plain.capacity, plain.w, plain.a),
            Limit("volume", plain.capacity, plain.w[order], plain.a[:, order]),
        ],
        rules=[Rule("needs", items[:3]), Rule("exactly", items[2:8], 2), Rule("at most", items[6:], 4)],
    )
    optimum = solve(instance, FullMIP(), time_limit=60)
    assert optimum.status == "optimal"
    for engine_class in engine_classes:
        incumbent, bound = alone(engine_class, instance, Budget(60))
        assert bound == incumbent.value == pytest.approx(optimum.lower_bound)
