"""Sharing time between independent subproblems, so that none of them takes it all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Answer, Task
from tssqkp.methods.context import Context
from tssqkp.problem.instance import Decision, Instance
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution

_RETRY_SHARE = 0.75
_BATCHES = 10


def solve_each(
    function: Callable[[Instance, Task, Budget], Solution],
    instance: Instance,
    tasks: Sequence[Task],
    context: Context,
    budget: Budget,
    *,
    seconds: float,
    sizes: Sequence[int] | None = None,
    retry: bool = True,
) -> list[Solution | None]:
    """Solve every task, with None for one that was never begun.

    The first pass is planned to last `seconds` at most, and gives each task a slice in proportion to its
    size. With `retry`, those that need longer begin again with what the others left of the budget. They
    begin from the same hint, so an answer that is finished does not depend on the slices.
    """
    sizes = sizes or [1] * len(tasks)
    lanes = _lanes(context, context.solver.thread_safe)
    solutions: list[Solution | None] = [None] * len(tasks)
    pending = sorted(range(len(tasks)), key=sizes.__getitem__, reverse=True)
    given = [0.0] * len(tasks)
    while pending:
        total = sum(sizes[index] for index in pending)
        slices = {index: seconds * min(1.0, lanes * sizes[index] / total) for index in pending}
        # Beginning again repeats the work, which is only worth it with much more time.
        pending = [index for index in pending if slices[index] > 2 * given[index]]
        timed = [(tasks[index], slices[index]) for index in pending]
        answers = context.executor.map(
            partial(_within, function), instance, timed, budget, thread_safe=context.solver.thread_safe
        )
        for index, answer in zip(pending, answers, strict=True):
            solutions[index], given[index] = _merged(solutions[index], answer), slices[index]
        pending = [index for index in pending if retry and not finished(solutions[index])]
        seconds = budget.remaining * _RETRY_SHARE
    return solutions


def all_or_nothing(
    function: Callable[[Instance, Task, Budget], Answer | None],
    instance: Instance,
    tasks: Sequence[Task],
    context: Context,
    budget: Budget,
) -> list[Answer] | None:
    """Run thread-safe tasks of like length. None as soon as they fall well behind the pace they need."""
    size = max(-(-len(tasks) // _BATCHES), 4 * _lanes(context, True))
    answers: list[Answer] = []
    for start in range(0, len(tasks), size):
        part = budget.share(min(1.0, 1.25 * size / (len(tasks) - start)))
        for answer in context.executor.map(function, instance, tasks[start : start + size], part):
            if answer is None:
                return None
            answers.append(answer)
        context.observer.on_progress(len(answers), len(tasks))
    return answers


def finished(solution: Solution | None) -> bool:
    return solution is not None and solution.optimal


def found_nothing(decisions: Sequence[Decision]) -> bool:
    """Whether all are empty, which is what a MIP solver returns when it is stopped too soon."""
    return not any(x.any() for x in decisions)


def last_resort(instance: Instance, context: Context) -> Solution:
    """A decision and a bound for a method whose subproblems gave too little in the time."""
    context.observer.on_notice(
        "The subproblems gave too little in the time, so the native solver took a quick look at the "
        "whole problem."
    )
    with context.phase("fallback"):
        return NativeSolver().solve(instance, context.budget.share(0.3))


def _lanes(context: Context, thread_safe: bool) -> int:
    """How many tasks really run at once."""
    return 1 if isinstance(context.executor, LocalExecutor) and not thread_safe else context.executor.workers


def _within(
    function: Callable[[Instance, Task, Budget], Solution],
    instance: Instance,
    timed: tuple[Task, float],
    budget: Budget,
) -> Solution:
    task, seconds = timed
    return function(instance, task, budget.within(seconds))


def _merged(old: Solution | None, new: Solution | None) -> Solution | None:
    """The best of two attempts at one problem. Both bounds are proven, so the lesser holds."""
    if old is None or new is None or new.optimal:
        return new or old
    best = new if new.value > old.value else old
    return Solution(best.x, best.value, min(old.bound, new.bound), optimal=False)
