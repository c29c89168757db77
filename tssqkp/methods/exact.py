"""The native branch and bound on the whole problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from tssqkp.methods.context import Context, Method
from tssqkp.methods.result import Outcome
from tssqkp.problem.instance import Instance
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solver

_SEARCH_SHARE = 0.97  # the rest is for the plans of the best decision


@dataclass(frozen=True)
class Exact(Method):
    """Proves the optimum, or stops at the time limit with a decision and a proven bound."""

    name: ClassVar[str] = "exact"

    def choose_solver(self, requested: Solver) -> Solver:
        return NativeSolver()

    def run(self, instance: Instance, context: Context) -> Outcome:
        from tssqkp.solvers.native.search import search

        def report(lower: float, upper: float) -> None:
            context.observer.on_bounds(context.seconds, lower, upper)

        with context.phase("search"):
            budget = context.budget.share(_SEARCH_SHARE)
            solution = search(instance, budget, executor=context.executor, report=report)
        return Outcome(solution.x, "completed" if solution.optimal else "time_limit", solution.bound)
