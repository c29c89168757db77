"""What the medoid and cluster methods share: their settings, and how they solve a reduced problem."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

from tssqkp.budget import Budget
from tssqkp.errors import InputError
from tssqkp.executors.protocol import Executor
from tssqkp.methods.clustering.grouping import Partition, similar_groups
from tssqkp.methods.context import Context, Method
from tssqkp.methods.hedging import EPHA
from tssqkp.methods.observer import Record
from tssqkp.methods.result import Outcome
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

    clusters: int | Literal["auto"] = clusters_setting()
    distance: Literal["relaxed", "exact"] = setting(
        "relaxed", "opportunity costs from the LP relaxation or from the binary problems"
    )
    subproblems: Literal["exact", "epha"] = setting("exact", "how the reduced problems are solved")
    hedging: EPHA = setting(EPHA, "applies when subproblems is epha")
    sample_size: int = setting(200, "with more scenarios, cluster this many and assign the rest", least=1)
    seed: int = setting(0, "of k-medoids and of that sample", least=0, most=2**32 - 1)

    def __post_init__(self) -> None:
        check_settings(self, "method.")

    def prepare(self, instance: Instance) -> None:
        if self.clusters != "auto" and self.clusters > instance.omega:
            raise InputError(
                f"clusters={self.clusters} is more than the number of scenarios, omega={instance.omega}. "
                f"Use at most {instance.omega}, or clusters=auto."
            )
        for library in self._libraries():
            imported(library)

    def _libraries(self) -> list[str]:
        """What the grouping needs."""
        return ["kmedoids", "highspy"] if self.distance == "relaxed" else ["kmedoids"]

    def _group(self, instance: Instance, context: Context) -> Partition:
        relaxed = self.distance == "relaxed"
        return similar_groups(
            instance, context, self.clusters, relaxed=relaxed, sample_size=self.sample_size, seed=self.seed
        )

    def _hedge(
        self, reduced: Instance, solver: Solver, executor: Executor, budget: Budget, within: Within | None
    ) -> tuple[Outcome, tuple[str, ...]]:
        """EPHA and its notices. Its progress and its bound would say nothing about the whole problem."""
        record, hedging = Record(), replace(self.hedging, lagrangian_bound=False)
        outcome = hedging.run(reduced, Context(solver, executor, budget, record, request=Request(within)))
        # With its count, each cluster's notice would be another.
        return outcome, tuple(re.sub(r"(?<=The clock cut )\d+", "some", notice) for notice in record.notices)
