import math

import numpy as np
import pytest

from tests import business_brute_force as business
from tssqkp import Budget, LocalExecutor, NativeSolver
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
