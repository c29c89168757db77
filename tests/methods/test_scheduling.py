"""The slices that subproblems get. No test waits: a task reads its slice and says whether that would do."""

import numpy as np
import pytest

from tests.methods.cases import random_instance
from tssqkp import Budget, Context, LocalExecutor, NativeSolver, Observer, Solution
from tssqkp.methods.scheduling import solve_each


def run(needs, workers=1, **options):
    slices = []

    def attempt(instance, need, budget):
        slices.append(budget.remaining)
        value = 1 / len(slices)
        return Solution(np.zeros(1), value, 10 + value, optimal=budget.remaining >= need)

    context = Context(NativeSolver(), LocalExecutor(workers), Budget(10_000), Observer())
    solutions = solve_each(
        attempt, random_instance(0), needs, context, context.budget, seconds=4000, **options
    )
    return solutions, slices


def test_slices_follow_sizes_and_workers():
    assert run([0, 0], sizes=[1, 3])[1] == pytest.approx([3000, 1000], rel=0.01)
    assert run([0] * 8, workers=2)[1] == pytest.approx([1000] * 8, rel=0.01)


def test_a_long_task_gets_what_the_short_ones_left():
    solutions, slices = run([6000] + [0] * 99)
    assert all(solution.optimal for solution in solutions)
    assert len(slices) == 101
    assert not run([6000] + [0] * 99, retry=False)[0][0].optimal


def test_hopeless_tasks_are_not_begun_again_and_again():
    assert len(run([np.inf] * 10)[1]) == 10


def test_two_attempts_give_the_better_value_and_the_better_bound():
    solutions, _ = run([np.inf, 0, 0])
    assert (solutions[0].value, solutions[0].bound) == (1, 10.25)
