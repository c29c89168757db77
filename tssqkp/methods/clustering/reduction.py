"""What the medoid and cluster methods share: their settings, and how they solve a reduced problem."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from tssqkp.budget import Budget
from tssqkp.errors import InputError
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.checkpoint import Arrays
from tssqkp.methods.clustering.distances import DISTANCES, Distance
from tssqkp.methods.clustering.grouping import GROUPINGS, Grouping
from tssqkp.methods.clustering.partition import partition
from tssqkp.methods.context import Context, Decomposition
from tssqkp.methods.evaluation import score
from tssqkp.methods.hedging.method import EPHA
from tssqkp.methods.observer import Record
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Instance
from tssqkp.problem.request import Request
from tssqkp.settings import check_settings, setting
from tssqkp.signals import imported
from tssqkp.solvers.protocol import Solution, Solver, SolverRequest, ask


def clusters_setting() -> Any:
    """It is a key at the top of the config too."""
    return setting("auto", "a count, or the best silhouette among several", least=1, key="clusters")


@dataclass(frozen=True, kw_only=True)
class Reduction(Decomposition):
    """A method that clusters the scenarios, and solves problems with fewer of them."""

    honours = ("include", "exclude")

    clusters: int | Literal["auto"] = clusters_setting()
    distance: Literal["relaxed", "exact", "euclidean"] | Distance = setting(
        "relaxed", "opportunity costs from the LP relaxation, or exact ones, or euclidean between the data"
    )
    grouping: Literal["kmedoids", "forward", "mixed", "random"] | Grouping = setting(
        "kmedoids", "or forward, for like scenarios together; mixed or random for unlike ones"
    )
    subproblems: Literal["exact", "epha"] = setting("exact", "how the reduced problems are solved")
    hedging: EPHA = setting(EPHA, "applies when subproblems is epha")
    sample_size: int = setting(200, "with more scenarios, cluster this many and assign the rest", least=1)
    seed: int = setting(0, "of the grouping and of that sample", least=0, most=2**32 - 1)

    def __post_init__(self) -> None:
        check_settings(self, "method.")

    def prepare(self, instance: Instance) -> None:
        if self.clusters != "auto" and self.clusters > instance.omega:
            raise InputError(
                f"clusters={self.clusters} is more than the number of scenarios, omega={instance.omega}. "
                f"Use at most {instance.omega}, or clusters=auto."
            )
        if self.grouping not in ("mixed", "random"):
            imported("kmedoids")
            if self.distance == "relaxed":
                imported("highspy")

    def _partition(self, instance: Instance, context: Context) -> tuple[Arrays, np.ndarray]:
        """The arrays of `partition`, and each cluster's probability."""
        distance = DISTANCES[self.distance] if isinstance(self.distance, str) else self.distance
        grouping = GROUPINGS[self.grouping] if isinstance(self.grouping, str) else self.grouping
        whole = context.budget
        context.budget = whole.share(shares.HALF)  # a distance reads its time there
        arrays = partition(instance, context, distance, grouping, self.clusters, self.sample_size, self.seed)
        context.budget = whole
        return arrays, np.bincount(arrays["labels"], instance.probabilities)

    def _solve_reduced(
        self, solver: Solver, reduced: Instance, budget: Budget, asked: SolverRequest
    ) -> Solution:
        """With EPHA there is no bound, and `optimal` only says that the clock cut nothing short."""
        if self.subproblems == "exact":
            return ask(solver, reduced, budget, asked)
        # Hedging's progress and its bound would say nothing about the whole problem.
        record, hedging = Record(), replace(self.hedging, lagrangian_bound=False, bound_rounds=0)
        executor = asked.executor or LocalExecutor(1)
        context = Context(solver, executor, budget.share(shares.MOST), record, request=Request(asked.within))
        outcome = hedging.run(reduced, context)
        x, value, in_time = np.zeros(reduced.n, np.int8), -math.inf, outcome.status != "time_limit"
        if outcome.x is not None:
            evaluation = score(reduced, outcome.x, context, budget)
            x, value, in_time = outcome.x, evaluation.value, in_time and evaluation.is_exact
        return Solution(x, value, math.inf, in_time, notices=tuple(record.notices), nodes=context.nodes)
