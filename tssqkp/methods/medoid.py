"""The medoid lower bound."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from tssqkp.methods.context import Context
from tssqkp.methods.fallback import found_nothing, last_resort
from tssqkp.methods.reduction import Reduction
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Instance


@dataclass(frozen=True, kw_only=True)
class Medoid(Reduction):
    """Solves the problem on the medoids alone, each with its cluster's probability. Gives no upper bound."""

    name: ClassVar[str] = "medoid"

    def run(self, instance: Instance, context: Context) -> Outcome:
        partition = self._group(instance, context)
        medoids = instance.subset(partition.representatives, partition.probabilities(instance))
        x, in_time = self._solve_medoids(instance, medoids, context)
        # The bound is F(x) on all scenarios, which `solve` works out for every method.
        return Outcome(
            x, "completed" if in_time and partition.in_time else "time_limit", clusters=partition.count
        )

    def _solve_medoids(
        self, instance: Instance, medoids: Instance, context: Context
    ) -> tuple[Decision, bool]:
        with context.phase("subproblems"):
            budget = shares.reduced_problems(instance, context.budget)
            if self.subproblems == "epha":
                outcome, notices = self._hedge(
                    medoids, context.solver, context.executor, budget, context.request.within
                )
                x, in_time = outcome.x, outcome.status != "time_limit"
                for notice in notices:
                    context.observer.on_notice(notice)
            else:
                solution = context.solve(medoids, budget)
                x, in_time = solution.x, not solution.cut_short
        if not in_time:
            context.observer.on_notice(
                "The clock cut the problem on the medoids short, so the decision is the best found for it."
            )
            if found_nothing([x]):
                x = last_resort(instance, context).x
        return x, in_time
