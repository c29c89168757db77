"""Sharing time between independent subproblems, so that none of them takes it all."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Answer, Task
from tssqkp.methods.context import Context
from tssqkp.problem.instance import Instance
from tssqkp.solvers.protocol import Solution

# A pass plans with this share of the time. The rest lets its last tasks begin, however late it runs.
_PLANNED = 0.94
# A trial ends with this share of the time, or with this many tasks a lane.
_TRIAL_SHARE, _TRIAL_TASKS = 0.2, 256
_SLOWEST_PACE = 1.5  # tasks fail the trial if they seem to need this many times the budget
# A generous slice is this many fair ones, but no more than these shares of the pass and of its rest.
_GENEROUS_TIMES, _GENEROUS_OF_PASS, _GENEROUS_OF_REST = 4, 0.15, 0.6
_BATCHES = 10


def solve_each(
    function: Callable[[Instance, Task, Budget], Solution],
    instance: Instance,
    tasks: Sequence[Task],
    context: Context,
    budget: Budget,
    *,
    sizes: Sequence[float] | None = None,
    haste: float | None = None,
    hurried: bool = False,
) -> tuple[list[Solution | None], list[float]]:
    """Each task's solution, or None if it was never begun, and the seconds that it took.

    Each gets a slice of the time that is left when it begins, in proportion to its size. Those that need
    longer begin again with what the others left. They begin from the same hint, so an answer that is
    finished does not depend on the slices.

    With `haste`, slices are generous, since a solve that is cut short wastes its work. If the first tasks
    then show that the budget is far too small, or if the caller is `hurried` already, the others share only
    `haste` seconds.
    """
    schedule = _Schedule(function, instance, tasks, context, budget, sizes or [1] * len(tasks))
    if haste is not None and (hurried or not schedule.passes_trial()):
        schedule.hurry(haste)
    else:
        schedule.finish(generous=haste is not None)
    context._announce(notice for found in schedule.solutions if found for notice in found.notices)
    return schedule.solutions, schedule.seconds


class _Slice(NamedTuple):
    """A task's time, which is worked out where and when it begins."""

    share: float
    """Of the time that is then left, less `spared` seconds."""
    generous: float
    """The most seconds that it may have, where that is beyond its share."""
    spared: float
    least: float
    latest: float
    """With fewer seconds left, the task is not begun."""


class _Attempt(NamedTuple):
    solution: Solution
    allowed: float
    seconds: float


class _Schedule(Generic[Task]):
    """Passes over some tasks, the largest first."""

    def __init__(
        self,
        function: Callable[[Instance, Task, Budget], Solution],
        instance: Instance,
        tasks: Sequence[Task],
        context: Context,
        budget: Budget,
        sizes: Sequence[float],
    ) -> None:
        self._attempt, self._instance, self._context = partial(_attempt, function), instance, context
        self._tasks, self._budget, self._sizes = tasks, budget, sizes
        self._lanes = _lanes(context, context.solver.thread_safe)
        self._unbegun = sorted(range(len(tasks)), key=sizes.__getitem__, reverse=True)
        self._given: dict[int, float] = {}  # the last slice of each task that was cut short
        self.solutions: list[Solution | None] = [None] * len(tasks)
        self.seconds = [0.0] * len(tasks)

    def passes_trial(self) -> bool:
        """Begin the first tasks. False if they end at well under the pace that all of them need."""
        seconds, count = self._budget.remaining, _TRIAL_TASKS * self._lanes
        if math.isinf(seconds):
            return True
        self._run(self._unbegun, generous=True, count=count, latest=seconds * (1 - _TRIAL_SHARE))
        if not self._unbegun:
            return True
        done = sum(size for size, found in zip(self._sizes, self.solutions, strict=True) if finished(found))
        return seconds - self._budget.remaining < _SLOWEST_PACE * seconds * done / sum(self._sizes)

    def hurry(self, seconds: float) -> None:
        self._run(self._unbegun, seconds=seconds)

    def finish(self, *, generous: bool) -> None:
        self._run(self._unbegun, generous=generous)
        while again := self._worth_repeating():
            self._run(again, seconds=self._budget.remaining)

    def _worth_repeating(self) -> list[int]:
        """Beginning again repeats the work, which is only worth it with much more time."""
        seconds, total = self._budget.remaining * _PLANNED, sum(self._sizes[index] for index in self._given)
        return [
            index
            for index, given in self._given.items()
            if seconds * min(1.0, self._lanes * self._sizes[index] / total) > 2 * given
        ]

    def _run(
        self,
        pending: list[int],
        *,
        seconds: float | None = None,
        generous: bool = False,
        count: int | None = None,
        latest: float = 0.0,
    ) -> None:
        """One pass, or its first `count` tasks. With `seconds`, each is sure of its fair share of those."""
        remaining = self._budget.remaining
        if not pending or not remaining:
            return
        planned = min(remaining * _PLANNED, math.inf if seconds is None else seconds)
        spared = remaining - planned if math.isfinite(remaining) else 0.0
        assured = remaining * (1 - _PLANNED) / 2 if seconds is None else planned
        most = planned * _GENEROUS_OF_PASS if generous else 0.0
        total = left = sum(self._sizes[index] for index in pending)
        timed = []
        for index in pending[:count]:
            load = self._lanes * self._sizes[index]
            allowed = _Slice(load / max(left, load), most, spared, assured * load / max(total, load), latest)
            timed.append((self._tasks[index], allowed))
            left -= self._sizes[index]
        attempts = self._context.executor.map(
            self._attempt, self._instance, timed, self._budget, thread_safe=self._context.solver.thread_safe
        )
        for index, attempt in zip(pending, attempts, strict=False):
            self._given.pop(index, None)
            if attempt is not None:
                self.solutions[index] = _merged(self.solutions[index], attempt.solution)
                self.seconds[index] += attempt.seconds
                if attempt.solution.cut_short:
                    self._given[index] = attempt.allowed
        self._unbegun = [index for index in self._unbegun if self.solutions[index] is None]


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
    return solution is not None and not solution.cut_short


def _lanes(context: Context, thread_safe: bool) -> int:
    """How many tasks really run at once."""
    return 1 if isinstance(context.executor, LocalExecutor) and not thread_safe else context.executor.workers


def _attempt(
    function: Callable[[Instance, Task, Budget], Solution],
    instance: Instance,
    timed: tuple[Task, _Slice],
    budget: Budget,
) -> _Attempt | None:
    (task, plan), remaining = timed, budget.remaining
    if remaining < plan.latest:
        return None
    rest, started = remaining - plan.spared, time.perf_counter()
    generous = min(plan.generous, rest * min(_GENEROUS_TIMES * plan.share, _GENEROUS_OF_REST))
    allowed = max(plan.least, plan.share * rest, generous)
    solution = function(instance, task, budget.within(allowed))
    return _Attempt(solution, allowed, time.perf_counter() - started)


def _merged(old: Solution | None, new: Solution) -> Solution:
    """The best of two attempts at one problem. Both bounds are proven, so the lesser holds."""
    if old is None or new.optimal:
        return new
    best = new if new.value > old.value else old
    return replace(new, x=best.x, value=best.value, bound=min(old.bound, new.bound), memory=None)
