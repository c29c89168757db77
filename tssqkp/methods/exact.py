"""The native branch and bound on the whole problem."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from tssqkp.budget import Budget
from tssqkp.methods.averse import AverseSearch
from tssqkp.methods.beside import HighsBeside, suits_highs
from tssqkp.methods.context import Context, Method
from tssqkp.methods.fallback import is_nothing
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Instance
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution, Solver


@dataclass(frozen=True)
class Exact(Method):
    """Proves the optimum, or stops at the time limit with a decision and a proven bound."""

    name: ClassVar[str] = "exact"
    honours = ("include", "exclude", "gap_limit", "risk")
    supports = EXTENSIONS

    def choose_solver(self, requested: Solver) -> Solver:
        return NativeSolver()

    def run(self, instance: Instance, context: Context) -> Outcome:
        if (budget := shares.search(instance, context.budget)) is None:
            context.observer.on_notice("The time limit is too short to search an instance of this size.")
            return Outcome(None, "time_limit", math.inf, needs_fallback=True)
        with context.phase("search"):
            solver = self.choose_solver(context.solver)
            if suits_highs(instance, context):
                solution = HighsBeside(instance, context, budget).search(solver)
            else:
                solution = search(instance, context, budget, solver)
        x = solution.x if solution.value > -math.inf else None
        if not solution.cut_short:
            return Outcome(x, "optimal" if solution.optimal else "completed", solution.bound)
        if context.request.is_close(solution.value, solution.bound):
            return Outcome(x, "gap_limit", solution.bound)
        lacks = x is None or (is_nothing(x) and not context.request.risk.weight)
        return Outcome(x, "time_limit", solution.bound, needs_fallback=lacks)


def search(instance: Instance, context: Context, budget: Budget, solver: Solver) -> Solution:
    """The best decision for the context's request."""
    request = context.request
    if request.risk.weight:
        return AverseSearch(instance, context, budget).run()
    return context.solve(
        instance,
        budget,
        request.start,
        solver=solver,
        on_bounds=context.report_bounds,
        on_decision=context.report_decision,
        **request.keywords,
    )
