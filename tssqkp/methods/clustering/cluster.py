"""The cluster bounds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.clustering.reduction import Reduction
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import select
from tssqkp.methods.legality import repaired
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.methods.timing.slices import finished, solve_each
from tssqkp.problem.instance import Instance
from tssqkp.solvers.protocol import Solution, SolverRequest


@dataclass(frozen=True, kw_only=True)
class Cluster(Reduction):
    """Solves each cluster's problem. The best of their decisions is kept, and their values give a bound."""

    name = "cluster"

    def run(self, instance: Instance, context: Context) -> Outcome:
        (arrays, p), solver = self._partition(instance, context), context.solver
        order = np.flatnonzero(p)
        clusters = [np.flatnonzero(arrays["labels"] == label) for label in order]
        asked = SolverRequest(within=context.request.within)

        def solve(whole: Instance, members: np.ndarray, budget: Budget) -> Solution:
            return self._solve_reduced(solver, whole.subset(members), budget, asked)

        def expectation(values: list[float]) -> float:
            return -math.inf if -math.inf in values else math.fsum(p[order] * values)

        with context.phase("subproblems"):
            budget = shares.main_step(instance, context.budget)
            solutions = solve_each(solve, instance, clusters, context, budget, [*map(len, clusters)])
            # Clusters that each choose their own x do at least as well as with a common one.
            bound = expectation([found.bound if found else math.inf for found in solutions])
            estimate = expectation([found.value if found else math.inf for found in solutions])
            context.report_bounds(None, bound)
            # Each cluster's decision, or its best among those that have a legal plan in the others too.
            budget, candidates = context.budget.share(shares.HALF), []
            for label, found in zip(order, solutions, strict=True):
                if found and found.value > -math.inf and bound > -math.inf:
                    weights = instance.probabilities * (arrays["labels"] == label)
                    candidates.append(repaired(instance, found.x, context, budget, weights))
        if unfinished := sum(not finished(found) for found in solutions):
            context.notify(
                f"The clock cut {unfinished} of {len(solutions)} cluster problems short, so the best "
                "decisions and bounds found for them were used."
            )
        x = select(instance, candidates, context)
        outcome = Outcome(x, context.status(), bound, clusters=len(p), arrays=arrays)
        if self.subproblems == "epha" and math.isfinite(estimate):
            return replace(outcome, upper_bound=None, estimated_upper_bound=estimate)
        return outcome
