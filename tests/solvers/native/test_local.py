"""The local search against brute force, and on larger problems whose optimum is planted."""

import math

import numpy as np
import pytest
from scipy import sparse

from tests import bins_brute_force
from tests import business_brute_force as brute
from tests.solvers.native.strategies import Countdown
from tssqkp import Bin, Budget, Instance, Limit, LocalExecutor, Rule, generate
from tssqkp.problem.instance import formulation_of, placed, placements_of
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.local.annealing import anneal
from tssqkp.solvers.native.local.driver import LocalPlanner, LocalSearch, local_optimum

EVERY = brute.subsets(7)
CASES = brute.cases(seeds=3, n=7)
CASES |= {f"rules-{seed}": brute.draw(seed, ["rules", "fees", "never"], n=7) for seed in range(3, 15)}


def firm(case):
    never = np.full(brute.shape(case)[1], np.inf)
    late = {"add_fee": never, "remove_fee": never}
    return {key: value for key, value in case.items() if key not in ("T", "R")} | late


CASES |= {f"firm-{seed}": firm(brute.draw(seed, n=7, omega=1 + 2 * seed)) for seed in range(8)}


def offers(instance, sweeps=256, best=None, **request):
    """The incumbent after each turn that improved it."""
    best = best or Incumbent(np.zeros(instance.n, np.int8))
    search, found = LocalSearch(Job.of(instance, Budget(), **request), best), []
    while search.sweeps <= sweeps:
        before = best.value
        search.advance()
        found += [Incumbent(best.x, best.value, best.loads)] * (best.value > before)
    return found


def reached(instance, **options):
    return max((offer.value for offer in offers(instance, **options)), default=-math.inf)


def one_stage(profits, rules=(), weights=None, capacity=None, **more):
    n = len(profits)
    weights = np.ones(n) if weights is None else weights
    limits = [Limit("weight", n if capacity is None else capacity, weights, [weights])]
    Q, never = (
        profits if np.ndim(profits) == 2 else sparse.diags_array(np.array(profits, float)),
        ["never"] * n,
    )
    return Instance(Q=Q, limits=limits, rules=rules, add_fee=never, remove_fee=never, **more)


@pytest.mark.parametrize("name", CASES)
def test_offers_are_legal_and_true_and_reach_the_optimum(name):
    case = CASES[name]
    found = offers(brute.instance(case))
    for offer in found:
        earned = [brute.plan_profit(case, offer.x, load, s) for s, load in enumerate(offer.loads)]
        assert brute.legal_today(case, offer.x[None])[0] and np.isfinite(earned).all()
        assert offer.value == pytest.approx(case["probabilities"] @ earned)
    assert (found[-1].value if found else -math.inf) == pytest.approx(brute.optimum(case), rel=1e-4)
    assert len(anneal.signatures) == 1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("features", [(), bins_brute_force.FEATURES], ids=["plain", "all"])
def test_it_reaches_the_optimum_with_bins(features, seed):
    case = bins_brute_force.case(features, seed)
    values, instance = bins_brute_force.values(case), bins_brute_force.instance(case)
    found = offers(placed(instance))
    for offer in found:
        where = bins_brute_force.positions(placements_of(instance).decode(offer.x))
        assert offer.value <= values[where] + 1e-9
    assert [offer.value for offer in found[-1:]] == pytest.approx(sorted(values.values())[-1:], rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_it_stays_within_the_range(seed):
    case = brute.draw(seed, ["rules", "fees", "limits"], n=7)
    low, high = np.eye(7, dtype=np.int8)[0], 1 - np.eye(7, dtype=np.int8)[1]
    found = offers(brute.instance(case), within=(low, high))
    assert all(offer.x[:2].tolist() == [1, 0] for offer in found)
    expected = brute.optimum(case, include=[0], exclude=[1])
    assert (found[-1].value if found else -math.inf) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "name", [name for name in CASES if name.endswith("-1") and brute.legal_today(CASES[name], EVERY).any()]
)
def test_the_planner_gives_legal_plans_and_finds_the_best(name):
    case, which = CASES[name], np.array([0, 2])
    x = EVERY[brute.legal_today(case, EVERY)][-1].astype(np.int8)
    model = formulation_of(brute.instance(case))
    planner = LocalPlanner(model, x)
    unchanged, best = [brute.plan_profit(case, x, x, s) for s in which], np.full(2, -np.inf)
    for effort in range(7):
        values, bounds, moves = planner.plan(which, LocalExecutor(1), Budget(), at_once=not effort)
        earned = np.array(
            [brute.plan_profit(case, x, x + move, s) for s, move in zip(which, moves, strict=True)]
        )
        assert values + model.first_stage.value(x) == pytest.approx(earned)
        assert (earned >= np.array(unchanged) - 1e-9).all() and (bounds == np.inf).all()
        best = np.maximum(best, earned)
        planner.raise_effort()
    assert best == pytest.approx(brute.profits(case, x)[which])


def test_it_is_repeatable():
    instance = generate(30, 5, family="cargo")
    one, other = ([(offer.value, offer.x.tolist()) for offer in offers(instance, 16)] for _ in range(2))
    assert one == other


def needle():
    """Only all twelve together earn anything, and any few of them lose a great deal."""
    return one_stage(np.full((12, 12), 100.0) - 1199 * np.eye(12))


def test_it_starts_from_the_hint():
    assert reached(needle(), sweeps=4) == 0
    assert reached(needle(), sweeps=4, hint=np.ones(12)) == 12


def test_it_improves_on_the_decision_of_another_engine():
    nearly = np.append(0, np.ones(11)).astype(np.int8)
    assert reached(needle(), sweeps=4, best=Incumbent(nearly, 1.0)) == 12


def test_the_bounded_search_ends_with_its_budget():
    instance = generate(300, 5, family="projects")
    _, early = local_optimum(Job.of(instance, Countdown(0)))
    assert 0 <= early < local_optimum(Job.of(instance, Countdown(12)))[1]


def test_the_greedy_start_is_close_on_many_items():
    rng = np.random.default_rng(0)
    profits, weights = rng.integers(1, 100, (2, 20_000))
    order = np.argsort(-profits / weights)
    fitting = order[weights[order].cumsum() <= 300_000]
    instance, best = one_stage(profits, (), weights, 300_000), Incumbent(np.zeros(20_000, np.int8))
    search = LocalSearch(Job.of(instance, Budget()), best)
    while search.work < 10_000_000:
        search.advance()
    assert best.value >= 0.999 * profits[fitting].sum()


def test_whole_weights_decide_what_fits():
    assert reached(one_stage([1, 1, 9], (), np.array([0.1, 0.2, 0.3 + 1e-11]), 0.3)) == 2


def test_it_finds_a_planted_exact_cover():
    rng = np.random.default_rng(0)
    sets = [*rng.permutation(36).reshape(9, 4), *(rng.choice(36, 4, replace=False) for _ in range(70))]
    rules = [Rule("exactly", [j for j, each in enumerate(sets) if k in each], 1) for k in range(36)]
    assert reached(one_stage(-np.ones(len(sets)), rules)) == -9


def test_it_opens_bins_that_no_one_item_pays_for():
    bins = [Bin(f"van {k}", capacity=20, cost=150) for k in range(3)]
    assert reached(placed(one_stage([10] * 50, bins=bins)), sweeps=32) == 2 * (200 - 150)
