"""Sharing time between independent subproblems, so that none of them takes it all."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Task
from tssqkp.methods.context import Context
from tssqkp.methods.timing.shares import planning_seconds
from tssqkp.problem.instance import Instance
from tssqkp.solvers.protocol import Solution

_PLANNED = 0.94  # of a pass's time. The rest lets its last tasks begin, however late it runs.
# Times one scenario's quickest plan. On a huge instance, a few good answers beat many that are barely begun.
_LEAST_SLICE = 200


def solve_each(
    function: Callable[[Instance, Task, Budget], Solution],
    instance: Instance,
    tasks: Sequence[Task],
    context: Context,
    budget: Budget,
    sizes: Sequence[float] | None = None,
) -> list[Solution | None]:
    """Each task's solution, or None if it was never begun.

    The largest go first. Each gets a slice of the time that is left when it begins, in proportion to its
    size. Those that need longer begin again, if the others left them twice as much. They begin from the same
    hint, so an answer that is finished does not depend on the slices.
    """
    size, threads = sizes or [1] * len(tasks), context.solver.thread_safe
    lanes = context.executor.workers if threads or not isinstance(context.executor, LocalExecutor) else 1
    solutions: list[Solution | None] = [None] * len(tasks)
    pending = sorted(range(len(tasks)), key=size.__getitem__, reverse=True)
    least = _LEAST_SLICE * planning_seconds(instance) / instance.omega

    def run(whole: Instance, timed: tuple[Task, float, float], budget: Budget) -> tuple[Solution, float]:
        """A task's slice is worked out where and when it begins, as a `share` of what is left."""
        task, share, shortest = timed
        allowed = max(shortest, share * (budget.remaining - spared))
        return function(whole, task, budget.within(allowed)), allowed

    while pending and (remaining := budget.remaining):
        spared = remaining * (1 - _PLANNED) if remaining < math.inf else 0.0
        total = left = sum(size[index] for index in pending)
        timed = []
        for index in pending:
            load = lanes * size[index]
            shortest = max(spared / 2 * load / max(total, load), least)
            timed.append((tasks[index], load / max(left, load), shortest))
            left -= size[index]
        attempts = context.executor.map(run, instance, timed, budget, thread_safe=threads)
        given = {}  # the slice of each task that was cut short
        for index, attempt in zip(pending, attempts, strict=True):
            if attempt:
                solution, allowed = attempt
                solutions[index] = _merged(solutions[index], solution)
                context.note_solution(solution)
                if solution.cut_short:
                    given[index] = allowed
        planned, total = budget.remaining * _PLANNED, sum(size[index] for index in given)
        pending = [i for i in given if planned * min(1.0, lanes * size[i] / total) > 2 * given[i]]
    context.note_cut(not all(map(finished, solutions)))
    return solutions


def finished(solution: Solution | None) -> bool:
    return solution is not None and not solution.cut_short


def _merged(old: Solution | None, new: Solution) -> Solution:
    """The best of two attempts at one problem. Both bounds are proven, so the lesser holds."""
    if old is None or new.optimal:
        return new
    best = new if new.value > old.value else old
    return replace(new, x=best.x, value=best.value, bound=min(old.bound, new.bound), memory=None)
