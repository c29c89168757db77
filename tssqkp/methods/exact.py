"""The native branch and bound on the whole problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from tssqkp.budget import Budget
from tssqkp.methods.averse import AverseSearch
from tssqkp.methods.context import Context, Method
from tssqkp.methods.fallback import unless_empty, without_search
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Instance
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution, Solver


@dataclass(frozen=True)
class Exact(Method):
    """Proves the optimum, or stops at the time limit with a decision and a proven bound."""

    name: ClassVar[str] = "exact"
    honours = ("include", "exclude", "gap_limit", "risk")

    def choose_solver(self, requested: Solver) -> Solver:
        return NativeSolver()

    def run(self, instance: Instance, context: Context) -> Outcome:
        if (budget := shares.search(instance, context.budget)) is None:
            solution = without_search(instance, context)
            return Outcome(solution.x, "time_limit", solution.bound)
        with context.phase("search"):
            solution = search(instance, context, budget, self.choose_solver(context.solver))
        x = unless_empty(instance, context, solution)
        return Outcome(x, "time_limit" if solution.cut_short else "completed", solution.bound)


def search(instance: Instance, context: Context, budget: Budget, solver: Solver) -> Solution:
    """The best decision for the context's request."""
    request = context.request
    if request.risk.weight:
        return AverseSearch(instance, context, budget).run()
    return context.solve(
        instance, budget, request.start, solver=solver, on_bounds=context.report_bounds, **request.keywords
    )
