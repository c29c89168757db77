"""The cluster bounds and the medoid lower bound."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.clustering.reduction import Reduction
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import repaired, select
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


@dataclass(frozen=True, kw_only=True)
class Medoid(Reduction):
    """Solves the problem on the medoids alone, each with its cluster's probability. Gives no upper bound."""

    name = "medoid"

    def run(self, instance: Instance, context: Context) -> Outcome:
        arrays, p = self._partition(instance, context)
        medoids = instance.subset(arrays["medoids"], p)
        with context.phase("subproblems"):
            asked = SolverRequest(within=context.request.within, executor=context.executor)
            budget = shares.main_step(instance, context.budget)
            solution = self._solve_reduced(context.solver, medoids, budget, asked)
            context.note_solution(solution)
            if (x := solution.decision) is not None:
                weights = np.bincount(arrays["medoids"], p, instance.omega)
                x = repaired(instance, x, context, context.budget, weights)
        if solution.cut_short:
            context.note_cut()
            context.notify(
                "The clock cut the problem on the medoids short, so the decision is the best found for it."
            )
        # The bound is F(x) on all scenarios, which `solve` works out for every method.
        return Outcome(x, context.status(), clusters=len(p), arrays=arrays)
