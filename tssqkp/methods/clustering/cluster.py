"""The cluster bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.clustering.distances import Scenarios
from tssqkp.methods.clustering.reduction import Reduction
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import select
from tssqkp.methods.fallback import is_nothing
from tssqkp.methods.legality import repaired
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.methods.timing.slices import finished, solve_each
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.protocol import Solution, Solver, SolverRequest


@dataclass(frozen=True, kw_only=True)
class Cluster(Reduction):
    """Solves each cluster's problem. The best of their decisions is kept, and their values give a bound."""

    name = "cluster"

    def run(self, instance: Instance, context: Context) -> Outcome:
        partition = self._partition(instance, context)
        p = partition.probabilities
        order = [label for label in np.argsort(-p, kind="stable") if p[label] > 0]
        clusters = [np.flatnonzero(partition.labels == label) for label in order]
        with context.phase("subproblems"):
            solve = partial(self._solve_cluster, context.solver, SolverRequest(within=context.request.within))
            budget, sizes = shares.main_step(instance, context.budget), list(map(len, clusters))
            solutions, _ = solve_each(solve, instance, clusters, context, budget, sizes=sizes)
            # Clusters that each choose their own x do at least as well as with a common one.
            bound = _expectation(p[order], [found.bound if found else math.inf for found in solutions])
            estimate = _expectation(p[order], [found.value if found else math.inf for found in solutions])
            candidates = _feasible(instance, context, clusters, solutions) if bound > -math.inf else []
        estimated = self.subproblems == "epha" and math.isfinite(estimate)
        if unfinished := sum(not finished(found) for found in solutions):
            context.observer.on_notice(
                f"The clock cut {unfinished} of {len(solutions)} cluster problems short, so the best "
                "decisions and bounds found for them were used."
            )
        if math.isfinite(bound):
            context.report_bounds(None, bound)
        x = select(instance, candidates, context)
        return Outcome(
            x,
            context.status(),
            upper_bound=None if estimated else bound,
            estimated_upper_bound=estimate if estimated else None,
            clusters=len(p),
            arrays=partition.arrays,
            needs_fallback=context.cut_short and (is_nothing(x) or (bound == math.inf and not estimated)),
        )

    def _solve_cluster(
        self, solver: Solver, asked: SolverRequest, instance: Instance, members: Scenarios, budget: Budget
    ) -> Solution:
        return self._solve_reduced(solver, instance.subset(members), budget, asked)


def _expectation(weights: Floats, values: list[float]) -> float:
    return -math.inf if -math.inf in values else math.fsum(weights * values)


def _feasible(
    instance: Instance, context: Context, clusters: list[Scenarios], solutions: list[Solution | None]
) -> list[Decision]:
    """Each cluster's decision, or its best among those that have a legal plan in the other clusters too."""
    budget, p, decisions = context.budget.share(shares.HALF), instance.probabilities, []
    for members, found in zip(clusters, solutions, strict=True):
        if found and found.value > -math.inf:
            decisions.append(
                repaired(instance, found.x, context, budget, np.bincount(members, p[members], len(p)))
            )
    return [x for x in decisions if x is not None]
