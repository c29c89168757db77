"""The baseline: the whole extensive form in a MIP solver."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from tssqkp.methods.context import Context, Method
from tssqkp.methods.result import Outcome, Status
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Instance
from tssqkp.solvers.mip.solver import MipSolver
from tssqkp.solvers.protocol import Solver

# A solver keeps its own clock, and may stop a moment before ours runs out.
_CLOCK_SLACK_SECONDS = 0.5


@dataclass(frozen=True)
class FullMIP(Method):
    """Solves the extensive form with a MIP solver: HiGHS, unless another is chosen."""

    name: ClassVar[str] = "full_mip"
    honours = ("include", "exclude", "gap_limit", "risk")
    supports = EXTENSIONS

    def choose_solver(self, requested: Solver) -> MipSolver:
        return requested if isinstance(requested, MipSolver) else MipSolver()

    def run(self, instance: Instance, context: Context) -> Outcome:
        solver, request = self.choose_solver(context.solver), context.request
        with context.phase("mip"):
            solution = context.solve(
                instance,
                context.budget,
                request.start,
                solver=solver,
                on_bounds=context.report_bounds,
                on_decision=context.report_decision,
                **request.keywords,
            )
        stopped = solution.cut_short and context.budget.remaining < _CLOCK_SLACK_SECONDS
        status: Status = "optimal" if solution.optimal else "time_limit" if stopped else "completed"
        if solution.value == -math.inf:
            return Outcome(None, status, upper_bound=solution.bound)
        if stopped and not solution.x.any():
            context.observer.on_notice("The MIP solver found nothing better than an empty knapsack in time.")
        return Outcome(solution.x, status, upper_bound=solution.bound)
