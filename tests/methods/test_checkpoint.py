"""A run that is stopped goes on from its checkpoint."""

import numpy as np
import pytest

from tssqkp import EPHA, Budget, Exact, NativeSolver, Observer, generate, solve

INSTANCE = generate(12, 10, seed=2, family="projects")


class Stopping(Observer):
    def __init__(self, budget):
        self.budget = budget

    def on_iteration(self, iteration, alpha, rho):
        if iteration == 4:
            self.budget.interrupt()


def stopped(method, path):
    budget = Budget()
    result = solve(INSTANCE, method, budget=budget, observer=Stopping(budget), checkpoint=path)
    assert result.status == "interrupted" and path.exists()


@pytest.mark.parametrize("method", [EPHA(rho=0.5), EPHA(rho=0.5, consensus="fixing")])
def test_hedging_resumes_with_the_trace_of_an_unbroken_run(tmp_path, method):
    whole, path = solve(INSTANCE, method), tmp_path / "run.npz"
    stopped(method, path)
    again = solve(INSTANCE, method, checkpoint=path)
    assert (again.resumed, whole.resumed, path.exists()) == (True, False, False)
    assert (again.alpha, again.rho, again.lower_bound) == (whole.alpha, whole.rho, whole.lower_bound)


def test_another_jobs_checkpoint_is_not_used(tmp_path):
    stopped(EPHA(rho=0.5), path := tmp_path / "run.npz")
    assert not solve(INSTANCE, Exact(), checkpoint=path).resumed


def test_an_empty_file_is_no_checkpoint_and_no_obstacle(tmp_path):
    (path := tmp_path / "run.npz").touch()
    assert not solve(INSTANCE, Exact(), checkpoint=path).resumed
    path.touch()
    stopped(EPHA(rho=0.5), path)
    assert solve(INSTANCE, EPHA(rho=0.5), checkpoint=path).resumed


def test_a_run_resumes_twice_and_repeats_no_solve(tmp_path):
    solves = []

    class Counting(NativeSolver):
        def solve(self, *arguments):
            solves.append(1)
            return super().solve(*arguments)

    class Second(Stopping):
        def on_iteration(self, iteration, alpha, rho):
            assert iteration > 4 or not solves
            if iteration == 7:
                self.budget.interrupt()

    method, path, solver = EPHA(rho=0.1, max_iterations=12), tmp_path / "run.npz", Counting()
    whole = solve(INSTANCE, method, solver=solver)
    for observer in Stopping, Second:
        solves.clear()
        budget = Budget()
        solve(INSTANCE, method, solver=solver, budget=budget, observer=observer(budget), checkpoint=path)
    again = solve(INSTANCE, method, solver=solver, checkpoint=path)
    assert again.resumed and again.alpha == whole.alpha and whole.iterations > 7
    assert all(np.array_equal(again.arrays[key], whole.arrays[key]) for key in ("mean", "prices"))
