from pathlib import Path

import numpy as np
import pytest

from tests import brute_force
from tssqkp import FullMIP, Instance, MipSolver, NativeSolver, generate, read, solve

PUBLIC = Path(__file__).parents[4] / "shared" / "data" / "qkp"


def test_it_reaches_the_optimum_with_highs_by_default():
    instance = generate(n=7, omega=3, family="balanced")
    result = solve(instance, FullMIP())
    assert (result.method, result.solver, result.status) == ("full_mip", "highs", "optimal")
    assert [result.lower_bound, result.upper_bound] == pytest.approx([brute_force.optimum(instance)] * 2)


def test_a_chosen_mip_solver_is_kept():
    assert FullMIP().choose_solver(MipSolver("scip")).name == "scip"
    assert FullMIP().choose_solver(NativeSolver()).name == "highs"


def test_without_time_it_still_has_a_decision_and_a_bound():
    instance = generate(n=7, omega=3)
    result = solve(instance, FullMIP(), time_limit=0)
    assert result.status == "time_limit"
    assert result.lower_bound <= brute_force.optimum(instance) <= result.upper_bound


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public knapsack files are not beside the checkout")
def test_highs_keeps_the_optimum_that_its_dual_fixing_probing_cuts_off():
    public = read(PUBLIC / "qkp_new_500_5_0.txt", 9397)
    order, none = np.argsort(np.random.RandomState(0).permutation(500)), np.zeros(500)
    w, Q = public.w[order], public.Q[np.ix_(order, order)]
    result = solve(Instance(capacity=9397, w=w, Q=Q, a=[w], T=none, R=none), FullMIP(), time_limit=300)
    assert (result.status, result.lower_bound) == ("optimal", 249961)
