"""The slices that subproblems get. No test waits: each task moves a made-up clock on by the time it takes."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.methods.cases import random_instance
from tssqkp import Budget, Context, LocalExecutor, NativeSolver, Observer, Solution
from tssqkp.methods.timing.slices import solve_each

LIMIT = 1000


@pytest.fixture
def run(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("tssqkp.budget.time", clock)

    def run(needs, limit=LIMIT, **options):
        slices, clock.now = [], 0.0

        def attempt(instance, need, budget):
            slices.append(budget.remaining)
            clock.now += min(need, slices[-1])
            value = 1 / len(slices)
            return Solution(np.zeros(1), value, 10 + value, optimal=slices[-1] >= need)

        context = Context(NativeSolver(), LocalExecutor(1), Budget(limit), Observer())
        solutions = solve_each(attempt, random_instance(0), needs, context, context.budget, **options)
        finished = all(solution is not None and solution.optimal for solution in solutions)
        return SimpleNamespace(solutions=solutions, finished=finished, slices=slices, seconds=clock.now)

    return run


def test_slices_follow_sizes_and_unused_time_passes_on(run):
    assert run([np.inf, np.inf], sizes=[1, 3]).slices == pytest.approx([750, 250], rel=0.07)
    assert run([0, 0], sizes=[1, 3]).slices == pytest.approx([750, 1000], rel=0.07)


def test_a_long_task_gets_what_the_short_ones_left(run):
    outcome = run([600] + [0] * 99)
    assert outcome.finished
    assert len(outcome.slices) == 101


@pytest.mark.parametrize("seed", range(5))
def test_uneven_tasks_that_need_half_of_the_time_all_finish(run, seed):
    needs = np.random.RandomState(seed).lognormal(0, 0.5, 150)
    assert run(needs * 0.5 * LIMIT / needs.sum()).finished


@pytest.mark.parametrize("count", [1, 10, 1000])
def test_hopeless_tasks_use_the_time_and_each_begins_once(run, count):
    outcome = run([np.inf] * count)
    assert len(outcome.slices) == count
    assert outcome.seconds > 0.9 * LIMIT


@pytest.mark.parametrize("times", [1.1, 1.5, 2, 4])
def test_every_task_begins_when_the_time_is_not_quite_enough(run, times):
    assert None not in run([times * LIMIT / 100] * 100).solutions


def test_without_a_limit_nothing_is_cut_short(run):
    assert run([1e9] * 3, limit=np.inf).slices == [np.inf] * 3


def test_two_attempts_give_the_better_value_and_the_better_bound(run):
    solution = run([np.inf] + [0] * 8).solutions[0]
    assert (solution.value, solution.bound) == (1, 10.1)
