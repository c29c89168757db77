"""The cluster bounds."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.clustering.distances import Scenarios
from tssqkp.methods.clustering.grouping import Partition, mixed_groups
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import score, select
from tssqkp.methods.fallback import found_nothing, last_resort
from tssqkp.methods.observer import Observer
from tssqkp.methods.reduction import Reduction
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.methods.timing.slices import finished, solve_each
from tssqkp.problem.instance import Decision, Instance
from tssqkp.problem.request import Request, Within
from tssqkp.settings import setting
from tssqkp.solvers.protocol import Solution, Solver


@dataclass(frozen=True, kw_only=True)
class Cluster(Reduction):
    """Solves each cluster's problem. The best of their decisions is kept, and their values give a bound."""

    name: ClassVar[str] = "cluster"

    grouping: Literal["kmedoids", "mixed"] = setting("kmedoids", "like scenarios together, or unlike ones")

    def run(self, instance: Instance, context: Context) -> Outcome:
        partition = self._group(instance, context)
        weights, solutions = self._solve_clusters(instance, partition, context)
        # Clusters that each choose their own x do at least as well as with a common one.
        bound = _expectation(weights, [found.bound if found else math.inf for found in solutions])
        estimate = _expectation(weights, [found.value if found else math.inf for found in solutions])
        estimate = estimate if self.subproblems == "epha" else math.inf
        candidates, bound = _made_good(instance, context, solutions, bound, estimate)
        x, sure = select(instance, candidates, context)
        return Outcome(
            x,
            "completed" if partition.in_time and all(map(finished, solutions)) and sure else "time_limit",
            upper_bound=bound if bound < math.inf else None,
            estimated_upper_bound=estimate if estimate < math.inf else None,
            clusters=partition.count,
        )

    def _libraries(self) -> list[str]:
        return [] if self.grouping == "mixed" else super()._libraries()

    def _group(self, instance: Instance, context: Context) -> Partition:
        if self.grouping == "mixed":
            return mixed_groups(instance, context, self.clusters)
        return super()._group(instance, context)

    def _solve_clusters(
        self, instance: Instance, partition: Partition, context: Context
    ) -> tuple[list[float], list[Solution | None]]:
        """The probability and the solution of each cluster that can occur, the likeliest first."""
        probabilities = partition.probabilities(instance)
        order = [label for label in np.argsort(-probabilities, kind="stable") if probabilities[label] > 0]
        clusters = [np.flatnonzero(partition.labels == label) for label in order]
        with context.phase("subproblems"):
            budget = shares.reduced_problems(instance, context.budget)
            solutions, _ = solve_each(
                partial(self._solve_cluster, context.solver, context.request.within),
                instance,
                clusters,
                context,
                budget,
                sizes=[len(members) for members in clusters],
            )
        return probabilities[order].tolist(), solutions

    def _solve_cluster(
        self, solver: Solver, within: Within | None, instance: Instance, members: Scenarios, budget: Budget
    ) -> Solution:
        """With EPHA there is no bound, and `optimal` only says that the clock cut nothing short."""
        cluster = instance.subset(members)
        if self.subproblems == "exact":
            return solver.solve(cluster, budget, **Request(within).keywords)
        executor = LocalExecutor(1)
        outcome, notices = self._hedge(cluster, solver, executor, shares.cluster_hedging(budget), within)
        evaluation = score(cluster, outcome.x, Context(solver, executor, budget, Observer()))
        in_time = outcome.status != "time_limit" and evaluation.is_exact
        return Solution(outcome.x, evaluation.value, math.inf, optimal=in_time, notices=notices)


def _expectation(weights: list[float], values: list[float]) -> float:
    return math.fsum(weight * value for weight, value in zip(weights, values, strict=True))


def _made_good(
    instance: Instance, context: Context, solutions: list[Solution | None], bound: float, estimate: float
) -> tuple[list[Decision], float]:
    """The clusters' decisions and bound, with the last resort's where the clock left too little of them."""
    candidates = [found.x for found in solutions if found]
    if unfinished := sum(not finished(found) for found in solutions):
        context.observer.on_notice(
            f"The clock cut {unfinished} of {len(solutions)} cluster problems short, so the best "
            "decisions and bounds found for them were used."
        )
    if min(bound, estimate) == math.inf or (unfinished and found_nothing(candidates)):
        fallback = last_resort(instance, context)
        bound, candidates = min(bound, fallback.bound), [fallback.x, *candidates]
    if bound < math.inf:
        context.report_bounds(None, bound)
    return candidates, bound
