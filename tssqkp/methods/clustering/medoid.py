"""The medoid lower bound."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tssqkp.methods.clustering.reduction import Reduction
from tssqkp.methods.context import Context
from tssqkp.methods.fallback import is_nothing
from tssqkp.methods.legality import repaired
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Instance


@dataclass(frozen=True, kw_only=True)
class Medoid(Reduction):
    """Solves the problem on the medoids alone, each with its cluster's probability. Gives no upper bound."""

    name: ClassVar[str] = "medoid"

    def run(self, instance: Instance, context: Context) -> Outcome:
        partition = self._partition(instance, context)
        medoids, cut_before = instance.subset(partition.medoids, partition.probabilities), context._cut_short
        with context.phase("subproblems"):
            budget = shares.reduced_problems(instance, context.budget)
            if budget.expired and not shares.allows_pass(instance, budget):  # even setting up would be late
                x, context._cut_short = None, context._cut_short + 1
            elif self.subproblems == "epha":
                outcome, notices = self._hedge(
                    medoids, context.solver, context.executor, budget, context.request.within
                )
                x = outcome.x
                context._cut_short += outcome.status == "time_limit"
                for notice in notices:
                    context.observer.on_notice(notice)
            else:
                solution = context.solve(medoids, budget)
                x = solution.x if solution.value > -math.inf else None
            if x is not None:
                weights = np.bincount(partition.medoids, partition.probabilities, instance.omega)
                x = repaired(instance, x, context, context.budget, weights)
        if cut := context._cut_short > cut_before:
            context.observer.on_notice(
                "The clock cut the problem on the medoids short, so the decision is the best found for it."
            )
        # The bound is F(x) on all scenarios, which `solve` works out for every method.
        return Outcome(
            x,
            "completed" if partition.in_time and not cut else "time_limit",
            clusters=len(partition.medoids),
            arrays=partition.arrays,
            needs_fallback=cut and is_nothing(x),
        )
