import pytest

from tests import brute_force
from tssqkp import FullMIP, MipSolver, NativeSolver, generate, solve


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
