"""The medoid lower bound."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from tssqkp.budget import Budget
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import solving_budget
from tssqkp.methods.fallback import found_nothing, last_resort
from tssqkp.methods.reduction import Reduction
from tssqkp.methods.result import Outcome, Status
from tssqkp.problem.instance import Instance
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution

# The share of the time left that the reduced problem may take. The rest is for scoring its decision.
_SOLVING = 0.9


@dataclass(frozen=True, kw_only=True)
class Medoid(Reduction):
    """Solves the problem on the medoids alone, each with its cluster's probability. Gives no upper bound."""

    name: ClassVar[str] = "medoid"

    def run(self, instance: Instance, context: Context) -> Outcome:
        partition = self._group(instance, context)
        reduced = instance.subset(partition.representatives, partition.probabilities(instance))
        with context.phase("subproblems"):
            budget = solving_budget(instance, context, _SOLVING)
            if self.subproblems == "epha":
                outcome = self._hedge(reduced, context.solver, context.executor, budget)
                x, solved = outcome.x, outcome.status != "time_limit"
            else:
                solution = _solve_with_workers(reduced, context, budget)
                x, solved = solution.x, solution.optimal
        if not solved:
            context.observer.on_notice(
                "The clock cut the problem on the medoids short, so the decision is the best found for it."
            )
            if found_nothing([x]):
                x = last_resort(instance, context).x
        status: Status = "completed" if solved and partition.in_time else "time_limit"
        return Outcome(x, status, clusters=partition.count)


def _solve_with_workers(instance: Instance, context: Context, budget: Budget) -> Solution:
    """Only the native solver can spread one problem over the workers."""
    from tssqkp.solvers.native.search import search

    if context.solver == NativeSolver():
        return search(instance, budget, executor=context.executor)
    return context.solver.solve(instance, budget)
