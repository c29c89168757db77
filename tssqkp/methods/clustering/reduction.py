"""What the medoid and cluster methods share: their settings, and how they solve a reduced problem."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

from tssqkp.budget import Budget
from tssqkp.errors import InputError
from tssqkp.executors.protocol import Executor
from tssqkp.methods.clustering.distances import DISTANCES, Distance
from tssqkp.methods.clustering.grouping import GROUPINGS, Grouping
from tssqkp.methods.clustering.partition import Partition, Partitioner
from tssqkp.methods.context import Context, Method
from tssqkp.methods.hedging.method import EPHA
from tssqkp.methods.observer import Record
from tssqkp.methods.result import Outcome
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Instance
from tssqkp.problem.request import Request, Within
from tssqkp.settings import check_settings, setting
from tssqkp.signals import imported
from tssqkp.solvers.protocol import Solver


def clusters_setting() -> Any:
    """It is a key at the top of the config too."""
    return setting("auto", "a count, or the best silhouette among several", least=1, key="clusters")


@dataclass(frozen=True, kw_only=True)
class Reduction(Method):
    """A method that clusters the scenarios, and solves problems with fewer of them."""

    honours = ("include", "exclude")
    supports = EXTENSIONS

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

    def _partition(self, instance: Instance, context: Context) -> Partition:
        distance = DISTANCES[self.distance] if isinstance(self.distance, str) else self.distance
        grouping = GROUPINGS[self.grouping] if isinstance(self.grouping, str) else self.grouping
        partitioner = Partitioner(instance, context, distance, grouping)
        return partitioner.partition(self.clusters, self.sample_size, self.seed)

    def _hedge(
        self, reduced: Instance, solver: Solver, executor: Executor, budget: Budget, within: Within | None
    ) -> tuple[Outcome, tuple[str, ...]]:
        """EPHA and its notices. Its progress and its bound would say nothing about the whole problem."""
        record, hedging = Record(), replace(self.hedging, lagrangian_bound=False, bound_rounds=0)
        outcome = hedging.run(reduced, Context(solver, executor, budget, record, request=Request(within)))
        # With its count, each cluster's notice would be another.
        return outcome, tuple(re.sub(r"(?<=The clock cut )\d+", "some", notice) for notice in record.notices)
