"""What the medoid and cluster methods share: their settings, and how they solve a reduced problem."""

from __future__ import annotations

import importlib
from dataclasses import dataclass, field, replace
from typing import Literal

from tssqkp.budget import Budget
from tssqkp.errors import InputError
from tssqkp.executors.protocol import Executor
from tssqkp.methods.clustering.grouping import Partition, similar_groups
from tssqkp.methods.context import Context, Method
from tssqkp.methods.hedging import EPHA
from tssqkp.methods.observer import Observer
from tssqkp.methods.result import Outcome
from tssqkp.methods.settings import check_choice, check_count
from tssqkp.problem.instance import Instance
from tssqkp.solvers.protocol import Solver


@dataclass(frozen=True, kw_only=True)
class Reduction(Method):
    """A method that clusters the scenarios, and solves problems with fewer of them."""

    clusters: int | Literal["auto"] = "auto"
    """How many. "auto" takes the best silhouette among 8, 12, 16 and 20."""
    distance: Literal["relaxed", "exact"] = "relaxed"
    """Whether the opportunity costs come from the linear relaxation or from the binary problems."""
    subproblems: Literal["exact", "epha"] = "exact"
    """How the reduced problems are solved."""
    hedging: EPHA = field(default_factory=EPHA)
    """The settings for `subproblems="epha"`."""
    sample_size: int = 200
    """With more scenarios, a sample of this many is clustered and the others join their nearest medoid."""
    seed: int = 0
    """Fixes the sample and the first medoids."""

    def __post_init__(self) -> None:
        if self.clusters != "auto":
            check_count("clusters, unless it is auto,", self.clusters, 1)
        check_choice("method.distance", self.distance, "relaxed", "exact")
        check_choice("method.subproblems", self.subproblems, "exact", "epha")
        if not isinstance(self.hedging, EPHA):
            raise InputError(f"method.hedging must be an EPHA, not {self.hedging!r}")
        check_count("method.sample_size", self.sample_size, 1)
        check_count("method.seed", self.seed, 0, 2**32 - 1)

    def prepare(self, instance: Instance) -> None:
        if self.clusters != "auto" and self.clusters > instance.omega:
            raise InputError(
                f"clusters={self.clusters} is more than the number of scenarios, omega={instance.omega}. "
                f"Use at most {instance.omega}, or clusters=auto."
            )
        for library in self._libraries():
            importlib.import_module(library)

    def _libraries(self) -> list[str]:
        """What the grouping needs."""
        return ["kmedoids", "highspy"] if self.distance == "relaxed" else ["kmedoids"]

    def _group(self, instance: Instance, context: Context) -> Partition:
        relaxed = self.distance == "relaxed"
        return similar_groups(
            instance, context, self.clusters, relaxed=relaxed, sample_size=self.sample_size, seed=self.seed
        )

    def _hedge(self, reduced: Instance, solver: Solver, executor: Executor, budget: Budget) -> Outcome:
        """EPHA, unobserved and without its bound: neither says anything about the whole problem."""
        hedging = replace(self.hedging, lagrangian_bound=False)
        return hedging.run(reduced, Context(solver, executor, budget, Observer()))
