"""The cluster bounds."""

from __future__ import annotations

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
from tssqkp.methods.evaluation import best_decision, score, solving_budget
from tssqkp.methods.fallback import found_nothing, last_resort
from tssqkp.methods.observer import Observer
from tssqkp.methods.reduction import Reduction
from tssqkp.methods.result import Outcome
from tssqkp.methods.settings import check_choice
from tssqkp.methods.timing.schedule import finished, solve_each
from tssqkp.problem.instance import Instance
from tssqkp.solvers.protocol import Solution, Solver

# Shares of the time that is left.
_SOLVING, _SELECTION = 0.9, 0.75


@dataclass(frozen=True, kw_only=True)
class Cluster(Reduction):
    """Solves each cluster's problem. The best of their decisions is kept, and their values give a bound."""

    name: ClassVar[str] = "cluster"

    grouping: Literal["kmedoids", "mixed"] = "kmedoids"
    """Whether like scenarios go together, or each cluster gets some of every kind."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("method.grouping", self.grouping, "kmedoids", "mixed")

    def run(self, instance: Instance, context: Context) -> Outcome:
        partition = self._group(instance, context)
        weights, solutions = self._solve_clusters(instance, partition, context)
        answered = [(weight, found) for weight, found in zip(weights, solutions, strict=True) if found]
        candidates = [found.x for _, found in answered]
        bound = estimate = math.inf
        if len(answered) == len(solutions):
            # Clusters that each choose their own x do at least as well as with a common one.
            bound = math.fsum(weight * found.bound for weight, found in answered)
            if self.subproblems == "epha":
                estimate = math.fsum(weight * found.value for weight, found in answered)
        if unfinished := sum(not finished(found) for found in solutions):
            context.observer.on_notice(
                f"The clock cut {unfinished} of {len(solutions)} cluster problems short, so the best "
                "decisions and bounds found for them were used."
            )
        if min(bound, estimate) == math.inf or (unfinished and found_nothing(candidates)):
            fallback = last_resort(instance, context)
            bound, candidates = min(bound, fallback.bound), [fallback.x, *candidates]
        if bound < math.inf:
            context.observer.on_bounds(context.seconds, None, bound)
        with context.phase("selection"):
            budget = context.budget.share(_SELECTION)
            best = best_decision(instance, candidates, context, budget)
        in_time = partition.in_time and not unfinished and best.is_exact and not budget.expired
        return Outcome(
            best.x,
            "completed" if in_time else "time_limit",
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
            budget = solving_budget(instance, context, _SOLVING)
            solutions, _ = solve_each(
                partial(self._solve_cluster, context.solver),
                instance,
                clusters,
                context,
                budget,
                sizes=[len(members) for members in clusters],
            )
        return probabilities[order].tolist(), solutions

    def _solve_cluster(
        self, solver: Solver, instance: Instance, members: Scenarios, budget: Budget
    ) -> Solution:
        """With EPHA there is no bound, and `optimal` only says that the clock cut nothing short."""
        cluster = instance.subset(members)
        if self.subproblems == "exact":
            return solver.solve(cluster, budget)
        executor = LocalExecutor(1)
        outcome = self._hedge(cluster, solver, executor, budget.share(0.9))
        evaluation = score(cluster, outcome.x, Context(solver, executor, budget, Observer()))
        in_time = outcome.status != "time_limit" and evaluation.is_exact
        return Solution(outcome.x, evaluation.value, math.inf, optimal=in_time)
