"""The one-scenario problems, solved again and again with other linear profits."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.context import Context
from tssqkp.methods.timing.slices import finished, solve_each
from tssqkp.problem.instance import Decision, Floats, Instance, one_scenario
from tssqkp.problem.request import Within
from tssqkp.problem.rows import Positions
from tssqkp.solvers.protocol import Solution, SolverRequest, ask

_MEMORY_BYTES = 400_000_000  # for what the solver keeps of all scenarios
_TRAVELLING_BYTES = 8_000_000  # of that, for one task on each worker process. More would hold up the driver.


class ScenarioProblems:
    """max f(x; ω) + c·x for some scenarios ω. Every array has a row for each of them."""

    def __init__(
        self,
        instance: Instance,
        scenarios: Positions,
        context: Context,
        within: Within | None = None,
        memories: list[Any] | None = None,
    ) -> None:
        """`within` takes the place of the request's. The solver's `memories` of the rows may be shared."""
        self._within = within or context.request.within
        self._instance, self._scenarios, self._context = instance, scenarios.tolist(), context
        shape = len(scenarios), instance.n
        self.decisions: Decision = np.zeros(shape, np.int8)
        self.answered = np.zeros(len(scenarios), bool)
        """Which rows have ever had a decision from the solver."""
        self.stopped_early = False
        """Whether the clock has cut any solve short, or prevented it."""
        # What the solver last said of each row, and the linear profits at which it said it.
        self._optimal = np.zeros(len(scenarios), bool)
        self._values = np.full(len(scenarios), -math.inf)
        self._bounds = np.full(len(scenarios), math.inf)
        self._solved_at = np.zeros(shape)
        self._linear = np.zeros(shape)
        self._memories: list[Any] = memories or [None] * len(scenarios)

    def solve(self, budget: Budget, linear: Floats | None = None) -> bool:
        """Solve with the rows of `linear` as c. False if some were not begun, or have no decision."""
        if linear is not None:
            self._linear = linear
        # An optimal x stays optimal if its items only gained and the others only lost: no decision gains
        # more from such a change than x does.
        rise = self._linear - self._solved_at
        unchanged = self._optimal & np.where(self.decisions, rise >= 0, rise <= 0).all(axis=1)
        rows, memories = np.flatnonzero(~unchanged).tolist(), self._memories
        tasks = []
        for row in rows:
            hint = self.decisions[row].copy() if self.answered[row] else None
            request = SolverRequest(hint, self._within, memory=memories[row])
            tasks.append((self._scenarios[row], self._linear[row], request))
        context, room = self._context, _MEMORY_BYTES / len(memories)
        if not isinstance(context.executor, LocalExecutor):
            room = min(room, _TRAVELLING_BYTES / context.executor.workers)
        solver = context.solver

        def solve(instance: Instance, task: Any, budget: Budget) -> Solution:
            """The solver's memory is kept if it fits the room."""
            scenario, profits, request = task
            found = ask(solver, one_scenario(instance, scenario, profits), budget, request)
            return (
                found if found.memory is None or found.memory.nbytes < room else replace(found, memory=None)
            )

        solutions = solve_each(solve, self._instance, tasks, context, budget)
        for row, solution in zip(rows, solutions, strict=True):
            self.stopped_early |= not finished(solution)
            if solution:
                self._values[row], self._bounds[row] = solution.value, solution.bound
                self._optimal[row], memories[row] = solution.optimal, solution.memory
                self._solved_at[row] = self._linear[row]
                if solution.value > -math.inf:
                    self.decisions[row], self.answered[row] = solution.x, True
        return all(solutions) and bool(self.answered.all())

    @property
    def values(self) -> Floats:
        """What each row's decision is known to earn."""
        return self._values + ((self._linear - self._solved_at) * self.decisions).sum(axis=1)

    @property
    def bounds(self) -> Floats:
        """A proven bound on each row: the solver's, and every rise in a profit since it was asked."""
        return self._bounds + np.maximum(self._linear - self._solved_at, 0).sum(axis=1)

    def lagrangian_bound(self) -> float:
        """A bound on the whole problem, if the rows are all its scenarios and their mean c is zero.

        Such prices cost a common x nothing, so F(x) = Σ p (f(x; ω) + c·x), and each term is at most its own
        maximum. At c = 0 it is the wait-and-see bound.
        """
        if (bounds := self.bounds).min() == -math.inf:
            return -math.inf
        rounding = np.finfo(float).eps * np.abs(self._linear).sum(axis=1)
        return math.fsum(self._instance.probabilities[self._scenarios] * (bounds + rounding))
