"""The one-scenario problems, solved again and again with other linear profits."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.context import Context, solved
from tssqkp.methods.timing.slices import finished, solve_each
from tssqkp.problem.instance import Decision, Floats, Instance, one_scenario
from tssqkp.problem.request import Within
from tssqkp.solvers.protocol import Solution, Solver

_MEMORY_BYTES = 400_000_000  # for what the solver keeps of all scenarios
_TRAVELLING_BYTES = 8_000_000  # of that, for one task on each worker process. More would hold up the driver.
_SAVED = ("decisions", "answered", "_optimal", "_values", "_bounds", "_solved_at")


class ScenarioProblems:
    """max f(x; ω) + c·x for some scenarios ω. Every array has a row for each of them."""

    def __init__(
        self,
        instance: Instance,
        scenarios: NDArray[np.intp],
        context: Context,
        within: Within | None = None,
        memories: list[Any] | None = None,
    ) -> None:
        """`within` takes the place of the request's. The solver's `memories` of the rows may be shared."""
        self._confinement = context.request.confinement if within is None else {"within": within}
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
        self._linear: Floats | None = None
        self._seconds = np.zeros(len(scenarios))
        self._memories: list[Any] = memories or [None] * len(scenarios)

    def solve(self, budget: Budget, linear: Floats | None = None) -> bool:
        """Solve with the rows of `linear` as c. False if some were not begun, or have no decision."""
        linear = self._linear = self._linear if linear is None else linear
        # An optimal x stays optimal if its items only gained and the others only lost: no decision gains
        # more from such a change than x does.
        content = self._optimal.copy()
        if linear is not None and content.any():
            content &= np.where(self.decisions, linear >= self._solved_at, linear <= self._solved_at).all(
                axis=1
            )
        rows, memories = np.flatnonzero(~content).tolist(), self._memories
        hints = [
            x if known else None for x, known in zip(self.decisions[rows], self.answered[rows], strict=True)
        ]
        tasks = [
            (self._scenarios[row], None if linear is None else linear[row], hint, memories[row])
            for row, hint in zip(rows, hints, strict=True)
        ]
        # A row that was slow is likely to be slow again, and workers end together if those go first.
        sizes = (self._seconds[rows] + (self._seconds.mean() or 1.0)).tolist()
        context, room = self._context, _MEMORY_BYTES / len(memories)
        if not isinstance(context.executor, LocalExecutor):
            room = min(room, _TRAVELLING_BYTES / context.executor.workers)
        solve = partial(_solve_scenario, context.solver, room, self._confinement)
        solutions, seconds = solve_each(solve, self._instance, tasks, context, budget, sizes=sizes)
        self._seconds[rows] += seconds
        for row, solution in zip(rows, solutions, strict=True):
            self.stopped_early += not finished(solution)
            if solution is not None:
                self._values[row], self._bounds[row] = solution.value, solution.bound
                self._optimal[row], memories[row] = solution.optimal, solution.memory
                if linear is not None:
                    self._solved_at[row] = linear[row]
                if solution.value > -math.inf:
                    self.decisions[row], self.answered[row] = solution.x, True
        return all(solution is not None for solution in solutions) and bool(self.answered.all())

    @property
    def values(self) -> Floats:
        """What each row's decision is known to earn."""
        if self._linear is None:
            return self._values.copy()
        return self._values + ((self._linear - self._solved_at) * self.decisions).sum(axis=1)

    @property
    def bounds(self) -> Floats:
        """A proven bound on each row: the solver's, and every rise in a profit since it was asked."""
        if self._linear is None:
            return self._bounds.copy()
        return self._bounds + np.maximum(self._linear - self._solved_at, 0).sum(axis=1)

    def snapshot(self) -> dict[str, Any]:
        """All that later answers depend on."""
        return {"stopped_early": self.stopped_early} | {f"row{key}": vars(self)[key].copy() for key in _SAVED}

    def restore(self, saved: dict[str, Any]) -> None:
        vars(self).update({key: saved[f"row{key}"].copy() for key in _SAVED})
        self.stopped_early = int(saved["stopped_early"])


def _solve_scenario(
    solver: Solver,
    room: float,
    confinement: dict[str, Any],
    instance: Instance,
    task: tuple[int, Floats | None, Decision | None, Any],
    budget: Budget,
) -> Solution:
    """The solver's memory is kept if it fits the `room`."""
    scenario, linear, hint, memory = task
    recalled = {} if memory is None else {"memory": memory}  # a solver that gives none need not take any
    solution = solved(
        solver.solve, one_scenario(instance, scenario, linear), budget, hint, **recalled, **confinement
    )
    if solution.memory is None or solution.memory.nbytes < room:
        return solution
    return replace(solution, memory=None)
