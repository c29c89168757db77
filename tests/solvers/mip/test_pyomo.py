"""The model in Pyomo, and the solvers that are reached through it."""

import shutil

import psutil
import pyomo.environ as pyo
import pytest

from tests import brute_force
from tests import business_brute_force as business
from tests.solvers.mip import test_extensions, test_solver
from tssqkp import Budget, FullMIP, Instance, Limit, MipSolver, TssqkpError, generate, solve, to_pyomo
from tssqkp.problem.bins import Bin
from tssqkp.solvers.mip.files import write_model


@pytest.fixture(params=[("cbc", "cbc"), ("glpk", "glpsol"), ("appsi_highs", None)], ids=lambda pair: pair[0])
def name(request):
    name, program = request.param
    if program and not shutil.which(program):
        pytest.skip(f"{program} is not on PATH")
    return name


def optimum(model):
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    return pyo.value(model.profit)


def test_the_model_has_the_optimum_of_brute_force():
    for label, case in list(test_extensions.CASES.items())[::3]:
        if (expected := business.optimum(case)) > -float("inf"):
            assert optimum(to_pyomo(business.instance(case))) == pytest.approx(expected), label


def test_a_constraint_is_added_by_name_and_may_force_any_penalty():
    limit = Limit("weight", 10, [5, 5], [[5, 5], [5, 6]])
    names = {"items": ["Tea", "Rice"], "scenarios": ["dry", "wet"]}
    model = to_pyomo(Instance(limits=[limit], Q=[10, 8], remove_fee=[1e4, 0], **names))
    assert optimum(model) == pytest.approx(14)
    assert pyo.value(model.final["wet", "Rice"]) == pytest.approx(0)
    assert model.capacity["weight"].upper == model.capacity["wet", "weight"].upper == 10
    model.tea = pyo.Constraint(expr=model.x["Tea"] == 1)
    model.rice = pyo.Constraint(expr=model.final["wet", "Rice"] == 1)
    assert optimum(model) == pytest.approx(18 - (1e4 + 10) / 2)
    with pytest.raises(KeyError):
        model.x["Coffee"]


def test_pyomos_solvers_agree_with_brute_force(name):
    for seed, kind in enumerate([{}, {"decimals": True}, {"weight": 1e7}, {"scale": 1e-9}]):
        test_solver.assert_solves(MipSolver(name), test_solver.draw(seed, **kind))
    for asked in test_extensions.ASKED:
        test_extensions.assert_solves(MipSolver(name), test_extensions.CASES["all-0"], asked)
    test_extensions.assert_solves(MipSolver(name), business.infeasible(0))


@pytest.mark.parametrize("seconds", [0.3, 1.5])
def test_a_solve_that_is_cut_short_has_true_bounds_and_leaves_no_program_running(name, seconds):
    instance, solver = generate(n=10, omega=12, family="balanced"), MipSolver(name)
    solver.prepare()
    solution = solver.solve(instance, Budget(seconds))
    assert solution.value - 1e-6 <= brute_force.optimum(instance) <= solution.bound + 1e-6
    assert not {"cbc", "glpsol"} & {child.name() for child in psutil.Process().children(recursive=True)}


def test_a_solver_that_is_not_installed_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(TssqkpError, match=r"solver=glpk .*Install glpk"):
        MipSolver("glpk", threads=3).prepare()


def test_each_bin_has_its_own_rows_in_pyomo_in_the_files_and_in_the_solver(tmp_path):
    """Ann fits in a room in one scenario of two, and Bob then takes the other room."""
    limit = Limit("minutes", 240, [200, 200], [[100, 200], [300, 200]], overflow_price=20, overflow_limit=10)
    rooms = [Bin("East"), Bin("West", cost=100)]
    week = Instance(limits=[limit], Q=[1000, 300], items=["Ann", "Bob"], bins=rooms, move_fee=[0, 0])
    model = to_pyomo(week)
    assert optimum(model) == pytest.approx(700)
    assert model.capacity["minutes", "West"].upper == 240
    model.apart = pyo.Constraint(expr=model.x["Ann in West"] + model.x["Bob in West"] == 0)
    assert optimum(model) == pytest.approx(500)
    for suffix in (".lp", ".mps", ".smps"):
        write_model(week, path := tmp_path / f"week{suffix}")
        assert test_extensions.scip_optimum(path) == pytest.approx(700)
    result = solve(week, FullMIP(), fallback=False)
    assert (result.lower_bound, result.status, set(result.bins)) == (700, "optimal", {"East", "West"})
