"""The methods that give the whole problem to one solver: the native one, or a MIP solver as a baseline."""

from dataclasses import dataclass

from tssqkp.budget import Budget
from tssqkp.methods.averse import AverseTree
from tssqkp.methods.context import Context, Method
from tssqkp.methods.result import Outcome, outcome_of
from tssqkp.methods.timing import shares
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Instance
from tssqkp.solvers.mip.solver import MipSolver
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution, Solver, takes


@dataclass(frozen=True)
class Exact(Method):
    """Proves the optimum, or stops at the time limit with a decision and a proven bound."""

    name = "exact"
    honours = ("include", "exclude", "gap_limit", "risk")
    supports = EXTENSIONS

    def choose_solver(self, requested: Solver) -> Solver:
        return NativeSolver()

    def run(self, instance: Instance, context: Context) -> Outcome:
        budget = shares.main_step(instance, context.budget, shares.NEARLY_ALL)
        with context.phase("search"):
            solution = search(instance, context, shares.at_least(budget, shares.FIRST_DECISION_SECONDS))
        return outcome_of(solution, context.request)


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


def search(instance: Instance, context: Context, budget: Budget) -> Solution:
    """The best decision for the context's request, by its solver."""
    request = context.request
    if request.risk.weight and not takes(context.solver.solve, "risk"):
        return AverseTree(instance, context, budget).search()
    return context.solve(
        instance,
        budget,
        request.start,
        gap_limit=request.gap_limit,
        risk=request.risk,
        on_bounds=context.report_bounds,
        on_decision=context.report_decision,
    )
