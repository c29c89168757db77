import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from experiments.benchmark.hard_cases import OTHER_JOBS, firm_orders, many_pairs, neighbours, other_job
from tests import business_brute_force as business
from tests.restating import with_linear
from tssqkp import Budget, Exact, FullMIP, LocalExecutor, NativeSolver, evaluate, generate, read, solve
from tssqkp.formats.example import write_example
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general import blocks, building, knapsacks, planner, whole
from tssqkp.solvers.native.general.decomposition import Decomposition
from tssqkp.solvers.native.general.whole import WholeSearch
from tssqkp.solvers.native.solver import recourse_plans, tidied

CASES = {
    f"{name} by {omega}": case
    for n, omega, seeds in ((6, 3, 3), (8, 1, 2), (9, 5, 1))
    for name, case in business.cases(seeds, n, omega).items()
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def proven_plans(instance, x):
    plans = recourse_plans(instance, np.array(x, np.int8))
    while not plans.proven:
        plans.refine(LocalExecutor(1), Budget())
    return plans


def block_optimum(programs, prices, block):
    """By trying every point of one block's program."""
    pattern, n = programs.pattern, len(prices.origin)
    points = business.subsets(programs.profit.shape[1])
    points = points[
        ((prices.low[block] <= points[:, :n]) & (points[:, :n] <= prices.high[block])).all(axis=1)
    ]
    values = points @ programs.profit[block] + (points[:, :n] - prices.origin) @ prices.shift[block]
    for row, price in enumerate(programs.price[block]):
        entries = slice(*pattern.starts[row : row + 2])
        weights, z = programs.weights[block, entries], points[:, pattern.variable[entries]]
        excess = z @ weights - programs.rhs[block, row]
        if row < pattern.bonuses:
            values += price * ((excess <= 0) & (z[:, 0] == (weights[0] > 0)))
        else:
            values[excess > 0] -= price * excess[excess > 0]
    return values.max(initial=-math.inf)


@pytest.mark.parametrize("seeds", np.arange(300).reshape(3, -1))
def test_every_search_of_a_block_has_a_true_bound(seeds, monkeypatch):
    """A false one seldom changes the optimum, so each is checked by itself."""
    search, checked = blocks.Blocks.solve, []

    def checking(self, job, prices, goal, slack=0.0, which=None):
        priced = search(self, job, prices, goal, slack, which)
        if self.programs.profit.shape[1] <= 12:
            for block in range(len(priced.z)) if which is None else which:
                optimum = block_optimum(self.programs, prices, block)
                assert max(priced.bound[block], goal.cutoff) >= optimum - 1e-7
                checked.append(block)
        return priced

    monkeypatch.setattr(blocks.Blocks, "solve", checking)
    features = ["limits", "booking", "overflow", "capacities", "rules", "profits", "fees", "never"]
    for seed in seeds:
        case = business.draw(seed, features, n=5 + seed % 4)
        solution = NativeSolver().solve(business.instance(case), Budget())
        assert solution.value == pytest.approx(business.optimum(case))
    assert len(checked) > len(seeds)


@each_case
def test_the_optimum_is_that_of_the_brute_force_and_every_bound_on_the_way_is_true(case):
    optimum, seen = business.optimum(case), []
    solution = NativeSolver().solve(business.instance(case), Budget(), on_bounds=lambda *b: seen.append(b))
    assert solution.optimal
    assert solution.value == solution.bound == pytest.approx(optimum)
    assert optimum == -math.inf or business.value(case, solution.x) == pytest.approx(optimum)
    assert all(lower - 1e-9 <= optimum <= upper + 1e-9 for lower, upper in seen)


@each_case
def test_a_search_within_bounds_from_any_hint(case):
    instance, rng = business.instance(case), np.random.default_rng(1)
    (taken, left), hint = rng.permutation(instance.n)[:2], rng.integers(0, 2, instance.n)
    low, high = np.arange(instance.n) == taken, np.arange(instance.n) != left
    if instance.extensions or instance.fits(low):
        solution = NativeSolver().solve(instance, Budget(), hint, within=(low, high))
        assert solution.bound == pytest.approx(business.optimum(case, include=[taken], exclude=[left]))


@each_case
def test_with_no_time_the_bounds_still_hold(case):
    solution = NativeSolver().solve(business.instance(case), Budget(0))
    assert solution.bound >= business.optimum(case) - 1e-9
    assert solution.value <= business.value(case, solution.x) + 1e-9


@each_case
def test_plans_are_the_best_and_have_the_fewest_changes(case):
    instance, rng = business.instance(case), np.random.default_rng(2)
    for x in (rng.random((3, instance.n)) < 0.4).astype(int):
        if instance.fits(x):
            plans, best = proven_plans(instance, x), business.profits(case, x)
            assert np.isneginf(plans.upper).tolist() == np.isneginf(best).tolist()
            for s in np.flatnonzero(np.isfinite(best)):
                assert business.plan_profit(case, x, x + plans.moves[s], s) == pytest.approx(best[s])
                assert np.count_nonzero(tidied(instance, x, plans.moves)[s]) == business.fewest_changes(
                    case, x, s
                )


def awkward(seed):
    """Dense pairs, groups that go together and overlap, or a huge number, beside any of the extensions."""
    rng, n = np.random.default_rng(seed), 9
    features = [each for each in business.FEATURES if each == "rules" or rng.random() < 0.6]
    case = business.draw(seed, features, n, int(rng.choice([1, 2, 4])))
    if seed % 2:
        upper = np.triu(rng.choice([-3.5, -1, 1, 2, 4.5, 6], (n, n)), 1)
        case["Q"] = np.diag(np.diag(case["Q"])) + upper + upper.T
        case["rules"].append({"rule": "at most", "items": list(range(n)), "count": 4})
    if seed % 3:
        case["rules"] += [{"rule": "together", "items": rng.permutation(n)[:2].tolist()} for _ in range(3)]
    if seed % 5 == 0:
        case["Q"][0, 1] = case["Q"][1, 0] = rng.choice([-1e12, 1e9])
        case["rules"].append({"rule": "at most", "items": [0, 1], "count": 1})
    return case


@pytest.mark.parametrize("seed", range(120))
def test_dense_pairs_merged_groups_and_huge_numbers(seed):
    case, seen = awkward(seed), []
    instance, items = business.instance(case), np.arange(9)
    solution = NativeSolver().solve(instance, Budget(), on_bounds=lambda *b: seen.append(b))
    optimum = business.optimum(case)
    assert solution.optimal and solution.value == pytest.approx(optimum)
    assert optimum == -math.inf or business.value(case, solution.x) == pytest.approx(optimum)
    assert all(lower - 1e-9 <= optimum <= upper + 1e-9 for lower, upper in seen)
    confined = NativeSolver().solve(instance, Budget(), within=(items == 2, items != 3))
    assert confined.bound == pytest.approx(business.optimum(case, include=[2], exclude=[3]))


@pytest.mark.parametrize("job", OTHER_JOBS)
def test_too_many_items_to_enumerate_give_the_optimum_of_highs(job):
    instance = other_job(job, 16 if job == "team" else 24, 2, 0)
    ours, theirs = NativeSolver().solve(instance, Budget()), solve(instance, FullMIP())
    assert (theirs.status, ours.value) == ("optimal", pytest.approx(theirs.lower_bound))


@pytest.mark.parametrize("family", ["cargo", "portfolio", "theatre"])
def test_a_thousand_items_with_rules_get_a_close_decision_before_any_branching(family):
    instance = generate(1000, 4, family=family)
    best = Incumbent(np.zeros(instance.n, np.int8))
    search = Decomposition(Job(instance, Budget()), best)
    while not search.nodes:
        search.advance()
    assert 0.99 * search.bound <= best.value <= evaluate(instance, best.x, time_limit=0.2).upper_bound + 1e-6


def test_a_model_too_large_for_the_simplex_gets_close_plans_from_the_local_search():
    instance = generate(4000, 2, family="portfolio")
    best = Incumbent(np.zeros(instance.n, np.int8))
    search = Decomposition(Job(instance, Budget()), best)
    while not search.nodes:
        search.advance()
    assert 0.98 * search.bound <= best.value <= search.bound


def test_a_model_too_large_to_build_still_gets_a_decision_and_a_true_bound(monkeypatch):
    instance = generate(12, 3, family="theatre")
    optimum = NativeSolver().solve(instance, Budget()).value
    monkeypatch.setattr(building, "entries", lambda _: math.inf)
    solution = NativeSolver().solve(instance, Budget(), gap_limit=99)
    assert 0 < solution.value <= optimum + 1e-9 < solution.bound < math.inf


@pytest.mark.parametrize("case", list(CASES.values())[::5])
def test_plans_are_the_same_when_built_a_scenario_at_a_time(case, monkeypatch):
    instance = business.instance(case)
    arguments = np.arange(instance.omega), LocalExecutor(1), Budget(), False
    x = np.arange(instance.n) % 3 == 0
    at_once = planner.GeneralPlanner(instance, x).plan(*arguments)
    monkeypatch.setattr(planner, "_ENTRIES", 1)
    apart = planner.GeneralPlanner(instance, x).plan(*arguments)
    assert np.allclose(apart[:2], at_once[:2])


@pytest.mark.parametrize("case", list(CASES.values())[::5])
def test_a_remembered_program_serves_other_linear_profits(case):
    instance, memory = business.instance(case).subset([0], [1]), None
    for linear in np.random.default_rng(0).normal(0, 9, (3, instance.n)):
        again = NativeSolver().solve(with_linear(instance, linear), Budget(), memory=memory)
        assert again.value == pytest.approx(
            NativeSolver().solve(with_linear(instance, linear), Budget()).value
        )
        memory = again.memory


def test_no_set_up_is_chosen_that_most_scenarios_remove(tmp_path):
    write_example(tmp_path / "list.xlsx", "theatre")
    instance = read(tmp_path / "list.xlsx")
    assert not solve(instance, Exact()).x[instance.items.index("Keyhole set-up")]


def alone(engine, instance, executor=None):
    """The optimum by one engine with no presolve, the bound after each turn, and the turns' work."""
    best = Incumbent(np.zeros(instance.n, np.int8))
    search = engine(Job(instance, Budget(), executor=executor), best)
    bounds, works = [], [0]
    while search.bound > best.value:
        search.advance()
        bounds.append(max(search.bound, best.value))
        works.append(search.work)
    return best.value, bounds, np.diff(works)


@pytest.mark.parametrize("seed", range(40))
def test_each_search_alone_reaches_the_brute_force_with_the_dense_search_for_blocks(seed, monkeypatch):
    monkeypatch.setattr(knapsacks, "_LEAST_ITEMS", 0)
    case = awkward(seed)
    instance, optimum = business.instance(case), business.optimum(case)
    for engine in (Decomposition, WholeSearch)[: 1 + (instance.omega == 1)]:
        value, bounds, _ = alone(engine, instance)
        assert value == pytest.approx(optimum)
        assert min(bounds) >= optimum - 1e-9


@pytest.mark.parametrize("least_pair", [1, -25])
def test_blocks_of_many_pairs_give_the_same_optimum_by_the_dense_search_and_the_simplex(
    least_pair, monkeypatch
):
    instance, calls, bracket = many_pairs(28, 3, 0, least_pair), [], knapsacks.bracket
    monkeypatch.setattr(knapsacks, "bracket", lambda *arguments: calls.append(1) or bracket(*arguments))
    dense = alone(Decomposition, instance)[0]
    assert calls
    monkeypatch.setattr(knapsacks, "_MOST_ITEMS", 0)
    assert dense == pytest.approx(alone(Decomposition, instance)[0])


@pytest.mark.parametrize("seed", range(3))
def test_scenarios_with_no_recourse_are_one_program(seed):
    instance = firm_orders(20, 10, seed)
    assert WholeSearch.supports(Job(instance, Budget()).model)
    assert alone(WholeSearch, instance)[0] == pytest.approx(solve(instance, FullMIP()).lower_bound)


@pytest.mark.parametrize("most_bytes", [0, 1 << 28])
def test_tiny_turns_lose_no_node_whether_best_or_depth_first(most_bytes, monkeypatch):
    instance = neighbours(60, 1, 0, "grid")
    optimum = solve(instance, FullMIP()).lower_bound
    tiny = replace(whole.TUNING, turn_work=1, long_turn_work=1, most_bytes=most_bytes)
    monkeypatch.setattr(whole, "TUNING", tiny)
    value, bounds, works = alone(WholeSearch, instance)
    assert value == pytest.approx(optimum)
    assert len(bounds) > 10 and bounds == sorted(bounds, reverse=True)
    assert works.max() < works.sum() / 5


class Elsewhere:
    """As with Ray, tasks arrive as read-only copies. The last one gets no time."""

    workers, tasks = 2, 0

    def map(self, function, instance, tasks, budget):
        self.tasks += len(tasks)
        answers = []
        for task in tasks[:-1]:
            buffers = []
            data = pickle.dumps(task, 5, buffer_callback=buffers.append)
            answers.append(function(instance, pickle.loads(data, buffers=map(bytes, buffers)), budget))
        return [*answers, None]


@pytest.mark.parametrize("instance", [generate(16, 7, family="cargo"), many_pairs(28, 3, 1)])
def test_slow_blocks_go_to_other_processes_and_change_nothing(instance, monkeypatch):
    monkeypatch.setattr(blocks, "_WORK_FOR_PROCESSES", 0)
    executor = Elsewhere()
    assert alone(Decomposition, instance, executor)[:2] == alone(Decomposition, instance)[:2]
    assert executor.tasks
    assert len(blocks.price.signatures) == 1
