"""The native branch and bound on the whole problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from tssqkp.methods.context import Context, Method
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Instance
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solver


@dataclass(frozen=True)
class Exact(Method):
    """Proves the optimum, or stops at the time limit with a decision and a proven bound."""

    name: ClassVar[str] = "exact"

    def choose_solver(self, requested: Solver) -> Solver:
        return NativeSolver()

    def run(self, instance: Instance, context: Context) -> Outcome:
        solver, budget = self.choose_solver(context.solver), shares.search(context.budget)
        with context.phase("search"):
            solution = context._solve(solver, instance, budget, on_bounds=context._on_bounds)
        return Outcome(solution.x, "time_limit" if solution.cut_short else "completed", solution.bound)
