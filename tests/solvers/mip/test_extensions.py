"""Several limits, rules, fees and overflow, in the solver and in the files."""

import csv
import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import pytest

from tests import business_brute_force as business
from tests.solvers.mip.test_model import read_back
from tests.solvers.mip.test_solver import name  # noqa: F401
from tssqkp import Budget, InputError, Instance, Limit, MipSolver, Risk, Rule
from tssqkp.problem.instance import formulation_of
from tssqkp.problem.request import Request
from tssqkp.solvers.mip.backends import backend
from tssqkp.solvers.mip.files import write_model
from tssqkp.solvers.mip.model import plain_model, unsolved
from tssqkp.solvers.mip.search import Search

SHARED = Path(__file__).parents[4] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="the shared data is not beside the checkout")
CASES = business.cases(2, n=5)
WITHIN = np.int8([0, 1, 0, 0, 0]), np.int8([1, 1, 1, 0, 1])
ASKED = {
    "plain": ({}, {}),
    "risk": ({"risk": Risk(0.6, 0.4)}, {"weight": 0.6, "tail": 0.4}),
    "within": ({"within": WITHIN}, {"include": [1], "exclude": [3]}),
}


def assert_solves(solver, case, asked="plain"):
    keywords, request = ASKED[asked]
    solution = solver.solve(business.instance(case), Budget(), **keywords)
    assert solution.optimal
    assert [solution.value, solution.bound] == pytest.approx(
        [business.optimum(case, **request)] * 2, rel=1e-9
    )
    if solution.value > -np.inf:
        risk = request if asked == "risk" else {}
        assert business.value(case, solution.x, **risk) == pytest.approx(solution.value, rel=1e-9)


@pytest.mark.parametrize("asked", ASKED)
def test_it_agrees_with_brute_force(name, asked):  # noqa: F811
    for case in list(CASES.values())[:: 1 if name == "highs" else 3]:
        assert_solves(MipSolver(name), case, asked)


def test_the_papers_linearisation_agrees_too():
    for case in business.cases(1, n=4, omega=2).values():
        assert_solves(MipSolver(linearisation="paper"), case)


def test_every_solver_proves_that_no_decision_is_feasible(name):  # noqa: F811
    for seed in range(2):
        assert_solves(MipSolver(name), business.infeasible(seed))


def test_without_time_it_neither_finds_a_decision_nor_denies_one():
    case = business.draw(0, []) | {"rules": [{"rule": "must", "items": [0]}]}
    solution = MipSolver().solve(business.instance(case), Budget(0))
    assert (solution.value, solution.optimal) == (-np.inf, False)
    assert solution.bound >= business.optimum(case) > -np.inf


def test_a_penalty_that_a_rule_forces_is_paid_in_full():
    limits = [{"name": "weight", "capacity": 2, "w": [1, 1], "a": [[2, 2], [1, 1]]}]
    rules = [{"rule": "at least", "items": [0, 1], "count": 1}]
    case = {"limits": limits, "Q": np.diag([-9e4, -8e4]), "rules": rules, "remove_fee": [1e6, 1e30]}
    assert_solves(MipSolver(), case)


def highs_optimum(path):
    highs = read_back(path)
    infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    return -np.inf if infeasible else highs.getObjectiveValue()


def scip_optimum(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    sign = 1 if model.getObjectiveSense() == "maximize" else -1
    return -np.inf if model.getStatus() == "infeasible" else sign * model.getObjVal()


@pytest.mark.parametrize("asked", ASKED)
@pytest.mark.parametrize("suffix", [".lp", ".mps", ".smps"])
def test_a_file_has_the_right_optimum(tmp_path, suffix, asked):
    (keywords, request), path = ASKED[asked], tmp_path / f"model{suffix}"
    for label, case in list(CASES.items())[: len(CASES) // 2]:
        write_model(business.instance(case), path, request=Request(**keywords))
        found = (scip_optimum if suffix == ".smps" else highs_optimum)(path)
        assert found == pytest.approx(business.optimum(case, **request)), label


def test_smps_replaces_its_own_files_but_not_the_users(tmp_path):
    for case in ("paper-0", "all-0"):
        write_model(business.instance(CASES[case]), tmp_path / "m.smps")
    assert (tmp_path / "m.smps").read_text().split() == ["m.cor", "m.tim", "m.sto"]
    (tmp_path / "mine.tim").write_text("my timesheet")
    with pytest.raises(InputError, match=r"mine\.tim would be replaced"):
        write_model(business.instance(CASES["all-0"]), tmp_path / "mine.smps")
    assert [path.read_text() for path in tmp_path.glob("mine.*")] == ["my timesheet"]


def test_smps_keeps_to_what_every_reader_takes(tmp_path):
    """mpi-sppy minimises, and takes no varying objective and no vector named RHS. SCIP splits at a space."""
    write_model(business.instance(CASES["all-0"]), tmp_path / "my plan.smps")
    core, _, scenarios = (
        (tmp_path / file).read_text().split() for file in (tmp_path / "my plan.smps").read_text().split()
    )
    assert (core.count("RHS"), "OBJSENSE" in core, "OBJ" in scenarios) == (1, False, False)
    assert scip_optimum(tmp_path / "my plan.smps") == pytest.approx(business.optimum(CASES["all-0"]))


def firm_orders(pairs_count):
    """Twelve jobs that must each take one of two machines, at a cost, with no late change."""
    random, never = np.random.RandomState(0), ["never"] * 24
    Q = np.diag(-random.randint(100, 1000, 24).astype(float))
    Q[0, 2] = Q[2, 0] = 5
    loads = random.randint(1, 20, (2, 3, 24)) * (np.arange(24) % 2 == np.arange(2)[:, None])[:, None]
    limits = [Limit(f"machine {k}", 80, a[0], a) for k, a in enumerate(loads)]
    rules = [Rule(kind, [i, i + 1], 1) for i in range(0, 24, 2) for kind in ("at least", "at most")]
    return Instance(Q=Q, limits=limits, rules=rules, add_fee=never, remove_fee=never, pairs_count=pairs_count)


@pytest.mark.parametrize("pairs_count", ["when chosen", "at the end"])
def test_what_cannot_change_has_no_second_stage(tmp_path, pairs_count):
    instance = firm_orders(pairs_count)
    program = plain_model(formulation_of(instance))
    assert program.rows.shape == (24 + 2 * 4 + 2, 24 + 1)
    write_model(instance, tmp_path / "firm.smps")
    assert scip_optimum(tmp_path / "firm.smps") == pytest.approx(MipSolver().solve(instance, Budget()).value)


def test_costs_reach_the_solver_whole_when_every_decision_loses():
    model, tries = formulation_of(firm_orders("when chosen")), []
    run = backend("highs").run
    search = Search(model, "tight", 1, Request(), unsolved(model, None), Budget())

    def counted(*given):
        tries.append(given)
        return run(*given)

    with ThreadPoolExecutor(1) as thread:  # HiGHS keeps a thread's first number of threads
        assert thread.submit(search.run, "highs", counted, lambda _: None).result().optimal
    assert len(tries) == 1


def job(kind, n, omega, seed):
    make = runpy.run_path(str(SHARED / "tools/jobs.py"))["make"]
    return business.instance(business.of_tables(make(kind, int(n), int(omega), int(seed))))


@needs_shared
def test_the_three_jobs_have_their_known_optima():
    with open(SHARED / "data/tables/business.csv") as file:
        rows = [row for row in csv.reader(file) if row[1] == "11" and row[3] == "0"]
    assert len(rows) == 3
    for row in rows:
        solution = MipSolver().solve(job(*row[:4]), Budget())
        assert (solution.value, solution.optimal) == (pytest.approx(float(row[4]), rel=1e-12), True)


@needs_shared
@pytest.mark.parametrize(("kind", "omega"), [("cargo", 23), ("portfolio", 15), ("theatre", 24)])
def test_the_file_is_compact(tmp_path, kind, omega):
    write_model(job(kind, 40, omega, 0), tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    assert max(highs.getNumCol(), highs.getNumRow()) <= 2000


@needs_shared
def test_petersens_problems_with_several_limits_have_their_published_optima():
    numbers = iter(map(float, (SHARED / "data/linear/mknap1.txt").read_text().split()))
    for _ in range(int(next(numbers))):
        n, m, optimum = int(next(numbers)), int(next(numbers)), next(numbers)
        profits, *weights = np.fromiter(numbers, float, (m + 1) * n).reshape(m + 1, n)
        limits = [Limit(f"limit {k}", next(numbers), w, [w]) for k, w in enumerate(weights)]
        solution = MipSolver().solve(Instance(limits=limits, Q=profits), Budget())
        assert (solution.value, solution.optimal) == (pytest.approx(optimum), True)
