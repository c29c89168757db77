"""Every method on the extended model, `dual`, `l_shaped` and the heuristic solver, against brute force."""

import math

import numpy as np
import pytest

from tests import brute_force
from tests import business_brute_force as business
from tests.methods.cases import Log, random_instance
from tests.solvers.native.strategies import far_apart
from tssqkp import (
    EPHA,
    PHA,
    Budget,
    Cluster,
    DualDecomposition,
    Exact,
    HeuristicSolver,
    InfeasibleError,
    LShaped,
    Medoid,
    NativeSolver,
    Risk,
    generate,
    solve,
)

CASES = business.cases(2, 6, 4)
EXACT = [Exact(), DualDecomposition(), LShaped()]
OTHERS = [
    PHA(max_iterations=5),
    EPHA(rho="auto", consensus="fixing", bound_rounds=3),
    Medoid(clusters=2),
    Cluster(clusters=2, distance="exact"),
    Cluster(clusters=2, subproblems="epha", distance="euclidean", grouping="forward"),
]


def named(method):
    return method.name


@pytest.mark.parametrize("method", EXACT + OTHERS, ids=named)
def test_on_the_extended_model(method):
    for label, case in CASES.items():
        instance, optimum, log = business.instance(case), business.optimum(case), Log()
        if optimum == -math.inf:
            with pytest.raises(InfeasibleError, match="These conflict"):
                solve(instance, method, fallback=False)
            continue
        result = solve(instance, method, fallback=False, observer=log)
        assert result.lower_bound == pytest.approx(business.value(case, result.x)), label
        assert all(upper is None or upper >= optimum - 1e-7 for _, upper in log.bounds), label
        if method in EXACT:
            assert (result.status, result.lower_bound) == ("optimal", pytest.approx(optimum)), label


def test_risk_on_the_extended_model():
    for label, case in CASES.items():
        if (optimum := business.optimum(case, weight=0.6, tail=0.3)) > -math.inf:
            result = solve(business.instance(case), Exact(), risk=Risk(0.6, 0.3))
            assert (result.status, result.lower_bound) == ("optimal", pytest.approx(optimum)), label


@pytest.mark.parametrize("method", EXACT[1:], ids=named)
def test_on_the_papers_model_with_items_included_and_numbers_far_apart(method):
    for seed in range(12):
        instance = random_instance(seed, n=6) if seed % 2 else far_apart(seed, 5, 3)
        include = np.flatnonzero(instance.w <= instance.capacity)[: seed % 3 == 0].tolist()
        result = solve(instance, method, include=include, exclude=[4] * (4 not in include))
        best = brute_force.best(instance, include, [4] * (4 not in include))
        assert (result.status, result.lower_bound) == ("optimal", pytest.approx(best)), seed


@pytest.mark.parametrize("method", EXACT[1:], ids=named)
def test_a_gap_limit_or_no_time_ends_the_search_with_true_bounds(method):
    instance = generate(12, 6, family="projects")
    optimum = solve(instance, Exact()).lower_bound
    loose = solve(instance, method, gap_limit=20)
    assert loose.lower_bound <= optimum + 1e-9 <= loose.upper_bound + 2e-9 and loose.gap_percent <= 20
    bare = solve(instance, method, time_limit=0, fallback=False)
    assert (bare.status, bare.upper_bound, bare.decision_from) == ("time_limit", None, "method")


def test_the_heuristic_is_feasible_and_good_and_has_no_bound():
    solver, shares = HeuristicSolver(), []
    solver.prepare()
    for label, case in CASES.items():
        found = solver.solve(business.instance(case), Budget())
        assert (found.bound, found.optimal, found.cut_short) == (math.inf, False, False)
        assert found.value <= business.value(case, found.x) + 1e-9, label
    for seed, family in enumerate(["projects", "dense", "paper", "cargo", "portfolio", "theatre"]):
        instance = generate(12, 1 + seed % 2, seed=seed, family=family)
        shares.append(solver.solve(instance, Budget()).value / NativeSolver().solve(instance, Budget()).value)
    assert np.mean(shares) > 0.9 and max(shares) <= 1 + 1e-12


@pytest.mark.parametrize("method", [EPHA(), Cluster(clusters=3), DualDecomposition()], ids=named)
def test_a_method_with_the_heuristic_is_given_no_bound(method):
    result = solve(generate(10, 9, family="projects"), method, solver=HeuristicSolver(), include=[0])
    assert (result.upper_bound, result.decision_from, result.x[0]) == (None, "method", 1)
    assert result.status != "optimal" and not any("time" in notice for notice in result.notices)
