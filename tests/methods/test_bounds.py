"""Every method, with both solvers, against brute force."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests import brute_force
from tests.methods.cases import HurriedSolver, Log, random_instance, repeated, use_up
from tssqkp import (
    EPHA,
    PHA,
    Budget,
    Cluster,
    Context,
    Exact,
    FullMIP,
    Instance,
    LocalExecutor,
    Medoid,
    Method,
    MipSolver,
    NativeSolver,
    Outcome,
    evaluate,
    generate,
    solve,
)
from tssqkp.solvers.protocol import Solution

SHORT = EPHA(max_iterations=6)
METHODS = {
    "pha": PHA(max_iterations=6),
    "epha": SHORT,
    "medoid": Medoid(),
    "medoid-epha": Medoid(clusters=2, subproblems="epha", distance="exact", hedging=SHORT),
    "cluster": Cluster(),
    "cluster-epha": Cluster(clusters=2, subproblems="epha", hedging=SHORT),
    "cluster-sampled": Cluster(clusters=2, distance="exact", sample_size=3),
    "cluster-mixed": Cluster(clusters=2, grouping="mixed"),
    "exact": Exact(),
    "full_mip": FullMIP(),
}
WITHOUT_BOUND = {"medoid", "medoid-epha", "cluster-epha"}


@cache
def case(seed, n=5, omega=6):
    instance = random_instance(seed, n, omega)
    return instance, brute_force.optimum(instance)


def check(key, instance, optimum, **options):
    log = Log()
    result = solve(instance, METHODS[key], observer=log, **options)
    assert instance.fits(result.x)
    assert result.lower_bound <= brute_force.value(instance, result.x) + 1e-7 <= optimum + 2e-7
    if result.lower_bound_is_exact:
        assert result.lower_bound == pytest.approx(brute_force.value(instance, result.x))
    for lower, upper in [*log.bounds, (result.lower_bound, result.upper_bound)]:
        assert lower is None or lower <= optimum + 1e-7
        assert upper is None or upper >= optimum - 1e-7
    return result


@pytest.mark.parametrize("key", METHODS)
@pytest.mark.parametrize(
    ("solver", "seeds"), [(NativeSolver(), range(25)), (MipSolver(), range(1, 3))], ids=["native", "highs"]
)
def test_bounds_enclose_the_optimum(key, solver, seeds):
    for seed in seeds[:5] if key == "full_mip" else seeds:
        instance, optimum = case(seed, n=5 - seed % 3 + 2 * (seed > 15))
        result = check(key, instance, optimum, solver=solver)
        assert result.lower_bound_is_exact
        assert result.status != "time_limit"
        assert (result.upper_bound is None) == (key in WITHOUT_BOUND)
        assert (result.estimated_upper_bound is not None) == (key == "cluster-epha")
        if key in ("exact", "full_mip"):
            assert (result.status, result.lower_bound) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("key", ["pha", "epha", "medoid", "cluster"])
@pytest.mark.parametrize(("n", "omega"), [(1, 1), (1, 4), (5, 1), (4, 2), (4, 3), (4, 7), (4, 9)])
def test_smallest_sizes(key, n, omega):
    instance, optimum = case(3, n, omega)
    result = check(key, instance, optimum)
    if omega == 1:
        assert result.lower_bound == pytest.approx(optimum)


@pytest.mark.parametrize("key", METHODS)
def test_identical_scenarios_give_the_optimum(key):
    instance = repeated(random_instance(1), [2] * 7)
    optimum = brute_force.optimum(instance)
    assert check(key, instance, optimum).lower_bound == pytest.approx(optimum)


@pytest.mark.parametrize("key", METHODS)
@pytest.mark.parametrize("solver", [NativeSolver(), MipSolver()], ids=["native", "highs"])
def test_no_time_at_all(key, solver):
    result = check(key, *case(4, n=7), solver=solver, time_limit=0)
    assert result.status in ("time_limit", "optimal")
    if key not in ("exact", "full_mip"):
        assert result.notices
        assert any(result.x)
        assert result.upper_bound is not None or key.startswith("medoid")


@pytest.mark.parametrize("key", [key for key in METHODS if key not in ("exact", "full_mip")])
def test_solves_cut_short_are_announced_and_keep_bounds_true(key):
    for seed in range(5):
        result = check(key, *case(seed, n=7), solver=HurriedSolver())
        assert result.status in ("time_limit", "optimal")
        assert any("The clock cut" in notice for notice in result.notices)
        assert result.upper_bound is not None or key in WITHOUT_BOUND


@pytest.mark.parametrize(
    "method", [EPHA(), Cluster(), Cluster(grouping="mixed")], ids=["epha", "similar", "mixed"]
)
def test_a_large_instance_gets_a_decision_and_a_bound(method):
    result = solve(generate(n=60, omega=20, density=25), method, time_limit=0.5)
    assert 0 < result.lower_bound <= result.upper_bound


def test_hedging_that_is_cut_short_takes_its_bound_from_the_whole_problem_but_not_its_decision():
    class Decomposing(HurriedSolver):
        def solve(self, instance, budget, hint=None, *, executor=None):
            return super().solve(instance, budget, hint)

    for seed in range(5):
        instance, optimum = case(seed, n=7)
        result = check("epha", instance, optimum, solver=Decomposing())
        assert result.upper_bound == pytest.approx(optimum)
        assert result.bound_from == "fallback"
        assert result.decision_from == "method" or not any(result.x)
        assert result.x == check("epha", instance, optimum, solver=HurriedSolver()).x


@pytest.mark.parametrize("key", ["epha", "medoid", "cluster"])
@pytest.mark.parametrize("seed", range(5))
def test_where_plans_take_all_the_time_they_are_made_once(monkeypatch, key, seed):
    from tssqkp.solvers.native import plans

    made, refine = [], plans.Plans.refine
    monkeypatch.setattr("tssqkp.methods.timing.shares.planning_seconds", lambda _: 1e6)

    def counted(self, *arguments):
        made.append(np.isneginf(self.lower).sum())
        refine(self, *arguments)

    monkeypatch.setattr(plans.Plans, "refine", counted)
    result = check(key, *case(seed, n=7), time_limit=0)
    assert sum(made) == 6
    assert result.upper_bound is not None or key == "medoid"


def test_hedging_without_its_last_round_still_has_a_bound_when_there_is_no_time():
    instance, optimum = case(4, n=7)
    assert solve(instance, EPHA(lagrangian_bound=False), time_limit=0).upper_bound >= optimum


def test_hedging_that_is_short_of_time_values_the_majority_first(monkeypatch):
    from tssqkp.methods import context

    # The first scenario alone has room for the first item, and its decision has the greatest xᵀQx.
    weights = [[1, 1, 1], [9, 1, 1], [9, 1, 1]]
    instance = Instance(capacity=2, w=[1, 1, 1], Q=np.diag([5, 4, 3]), a=weights, T=[0] * 3, R=[50] * 3)

    class Unfinished(HurriedSolver):
        def solve(self, instance, budget, hint=None):
            use_up(budget)
            return replace(NativeSolver().solve(instance, Budget(), hint), optimal=False, memory=None)

    valued, plan = [], context.recourse_plans
    monkeypatch.setattr(context, "recourse_plans", lambda *args: valued.append(args[1]) or plan(*args))
    result = solve(instance, EPHA(max_iterations=0), solver=Unfinished())
    assert [x.tolist() for x in valued[:2]] == [[0, 1, 1], [1, 1, 0]]
    assert (result.x, result.lower_bound) == ([0, 1, 1], 7)


class TakingAll(Method):
    name = "taking_all"
    honours = ("include",)

    def run(self, instance, context):
        return Outcome(np.ones(instance.n, np.int8), "time_limit")


@pytest.mark.parametrize("time_limit", [0, 60])
@pytest.mark.parametrize(
    ("penalty", "gain", "x", "value"), [(6, 0, [1, 1], 7), (60, 0, [0, 0], 0), (6, 8, [0, 0], 12)]
)
def test_no_result_is_worse_than_taking_nothing(time_limit, penalty, gain, x, value):
    instance = Instance(capacity=2, w=[1, 1], Q=[5, 5], a=[[1, 1], [2, 2]], T=[gain] * 2, R=[penalty] * 2)
    result = solve(instance, TakingAll(), time_limit=time_limit)
    assert (result.x, result.lower_bound) == (x, value)
    assert result.decision_from == ("method" if any(x) else "fallback")
    assert solve(instance, TakingAll(), fallback=False).x == [1, 1]
    assert solve(instance, TakingAll(), include=[0]).x[0] == 1


@pytest.mark.parametrize(("penalty", "x"), [(6, [1, 1]), (60, [0, 0])])
def test_a_method_that_ran_to_its_end_keeps_its_decision_unless_that_makes_a_loss(penalty, x):
    class Finished(TakingAll):
        def run(self, instance, context):
            return replace(super().run(instance, context), status="completed")

    instance = Instance(capacity=2, w=[1, 1], Q=[5, 5], a=[[1, 1], [2, 2]], T=[8, 8], R=[penalty] * 2)
    assert solve(instance, Finished()).x == x


@pytest.mark.parametrize("honest", [True, False])
def test_a_solvers_final_loads_are_checked_and_then_used(honest):
    instance, optimum = case(2, n=7)
    best = evaluate(instance, solve(instance, Exact()).x)
    loads = best.x + best.added - best.removed if honest else np.ones_like(best.added)

    class Planning(HurriedSolver):
        def solve(self, instance, budget, hint=None):
            return Solution(best.x, optimum, optimum, optimal=True, loads=loads)

    context = Context(Planning(), LocalExecutor(1), Budget(), Log())
    plans = context.plans(instance, context.solve(instance, Budget()).x)
    if honest:
        assert best.x @ instance.Q @ best.x + plans.lower == pytest.approx(best.profits)
    else:
        assert np.isneginf(plans.lower).all()


def test_the_fallback_solves_the_first_stage_alone_where_the_scenarios_take_too_long(monkeypatch):
    instance, optimum = case(4, n=7)
    assert solve(instance, EPHA(), time_limit=0).bound_from == "fallback"
    monkeypatch.setattr("tssqkp.methods.timing.shares.planning_seconds", lambda _: 1e6)
    result = solve(instance, EPHA(), time_limit=0)
    first_stage = max(x @ instance.Q @ x for x in brute_force.decisions(instance))
    assert result.x @ instance.Q @ result.x == pytest.approx(first_stage)
    assert result.upper_bound == pytest.approx(
        first_stage + instance.probabilities @ instance.T.sum(axis=(1, 2))
    )
    assert result.upper_bound >= optimum
