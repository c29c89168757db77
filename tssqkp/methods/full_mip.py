"""The baseline: the whole extensive form in a MIP solver."""

from dataclasses import dataclass

from tssqkp.methods.context import Context, Method
from tssqkp.methods.exact import Exact, search
from tssqkp.methods.result import Outcome, outcome_of
from tssqkp.problem.instance import Instance
from tssqkp.solvers.mip.solver import MipSolver
from tssqkp.solvers.protocol import Solver


@dataclass(frozen=True)
class FullMIP(Method):
    """Solves the extensive form with a MIP solver: HiGHS, unless another is chosen."""

    name = "full_mip"
    honours = Exact.honours
    supports = Exact.supports

    def choose_solver(self, requested: Solver) -> Solver:
        return requested if isinstance(requested, MipSolver) else MipSolver()

    def run(self, instance: Instance, context: Context) -> Outcome:
        with context.phase("mip"):
            solution = search(instance, context, context.budget)
        outcome = outcome_of(solution, context.request)
        if outcome.status == "time_limit" and outcome.x is not None and not outcome.x.any():
            context.notify("The MIP solver found nothing better than an empty knapsack in time.")
        return outcome
