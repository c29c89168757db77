"""The one-scenario problems, solved again and again with other linear profits."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.context import Context
from tssqkp.methods.timing.slices import finished, solve_each
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.protocol import Solution, Solver

_MEMORY_BYTES = 400_000_000  # for what the solver keeps of all scenarios
_BYTES_A_SECOND = 200_000_000  # at which that comes from a worker process and goes back to one


class ScenarioProblems:
    """max f(x; ω) + c·x for some scenarios ω. Every array has a row for each of them."""

    def __init__(self, instance: Instance, scenarios: NDArray[np.intp], context: Context) -> None:
        self._instance, self._scenarios, self._context = instance, scenarios.tolist(), context
        shape = len(scenarios), instance.n
        self.decisions: Decision = np.zeros(shape, dtype=np.int8)
        self.answered = np.zeros(len(scenarios), dtype=bool)
        """Which rows have ever had a decision from the solver."""
        self.stopped_early = 0
        """How many solves the clock has cut short or prevented."""
        # What the solver last said of each row, and the linear profits at which it said it.
        self._optimal = np.zeros(len(scenarios), dtype=bool)
        self._values = np.full(len(scenarios), -math.inf)
        self._bounds = np.full(len(scenarios), math.inf)
        self._solved_at = np.zeros(shape)
        self._linear = np.zeros(shape)
        self._seconds = np.zeros(len(scenarios))
        self._hints: list[Decision | None] = [None] * len(scenarios)
        self._memories: list[Any] = [None] * len(scenarios)

    def solve(self, budget: Budget, linear: Floats | None = None) -> bool:
        """Solve with the rows of `linear` as c, as `solve_each` does. False if some were not even begun."""
        if linear is not None:
            self._linear = linear
        # An optimal x stays optimal if its items only gained and the others only lost: no decision gains
        # more from such a change than x does.
        favours = (self._linear - self._solved_at) * (2 * self.decisions - 1) >= 0
        rows = np.flatnonzero(~(self._optimal & favours.all(axis=1))).tolist()
        solver, memories = self._context.solver, self._memories
        tasks = [
            (solver, self._scenarios[row], self._linear[row], self._hints[row], memories[row]) for row in rows
        ]
        # A row that was slow is likely to be slow again, and workers end together if those go first.
        sizes = (self._seconds[rows] + (self._seconds.mean() or 1.0)).tolist()
        executor = self._context.executor
        rate = None if isinstance(executor, LocalExecutor) else _BYTES_A_SECOND / executor.workers
        solutions, seconds = solve_each(
            partial(
                _solve_scenario, _MEMORY_BYTES / len(memories), rate, **self._context.request.confinement
            ),
            self._instance,
            tasks,
            self._context,
            budget,
            sizes=sizes,
        )
        self._seconds[rows] += seconds
        for row, solution in zip(rows, solutions, strict=True):
            if not finished(solution):
                self.stopped_early += 1
            if solution is not None:
                self.decisions[row], self._solved_at[row] = solution.x, self._linear[row]
                self._values[row], self._bounds[row] = solution.value, solution.bound
                self.answered[row], self._optimal[row] = True, solution.optimal
                self._hints[row] = solution.x
                memories[row] = solution.memory
        return all(solution is not None for solution in solutions)

    @property
    def values(self) -> Floats:
        """What each row's decision is known to earn."""
        return self._values + ((self._linear - self._solved_at) * self.decisions).sum(axis=1)

    @property
    def bounds(self) -> Floats:
        """A proven bound on each row: the solver's, and every rise in a profit since it was asked."""
        return self._bounds + np.maximum(self._linear - self._solved_at, 0).sum(axis=1)


def _solve_scenario(
    room: float,
    rate: float | None,
    instance: Instance,
    task: tuple[Solver, int, Floats, Decision | None, Any],
    budget: Budget,
    **confinement: Any,
) -> Solution:
    """The solver's memory is kept if it fits the `room`, and travels faster at `rate` than a solve takes."""
    (solver, scenario, linear, hint, memory), started = task, time.perf_counter()
    recalled = {} if memory is None else {"memory": memory}  # a solver that gives none need not take any
    solution = solver.solve(instance._scenario(scenario, linear), budget, hint, **recalled, **confinement)
    if rate is not None:
        room = min(room, rate * (time.perf_counter() - started))
    if solution.memory is None or solution.memory.nbytes < room:
        return solution
    return replace(solution, memory=None)
