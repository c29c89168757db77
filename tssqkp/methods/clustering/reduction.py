"""What the medoid and cluster methods share: their settings, their clusters and their reduced problems."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from tssqkp.budget import Budget
from tssqkp.errors import InputError
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.checkpoint import Arrays
from tssqkp.methods.clustering.distances import DISTANCES, Distance, Scenarios, euclidean, own_problems
from tssqkp.methods.clustering.grouping import (
    GROUPINGS,
    NO_DISTANCES,
    Grouping,
    Labels,
    ScenarioSample,
    nearest,
)
from tssqkp.methods.context import Context, Decomposition
from tssqkp.methods.evaluation import score
from tssqkp.methods.hedging.method import EPHA
from tssqkp.methods.observer import Record
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.request import Request
from tssqkp.settings import check_settings, setting
from tssqkp.signals import imported
from tssqkp.solvers.protocol import Solution, Solver, SolverRequest, ask

_AUTO_COUNTS = (8, 12, 16, 20)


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
        """Group a sample of the scenarios, and let each other join its nearest medoid. No cluster is empty.

        It gives each scenario's cluster as `labels`, the `medoids`, and any `distances` of the `sample`.
        Beside those arrays, it gives each cluster's probability.
        """
        distance = DISTANCES[self.distance] if isinstance(self.distance, str) else self.distance
        grouping = GROUPINGS[self.grouping] if isinstance(self.grouping, str) else self.grouping
        whole = context.budget
        context.budget = whole.share(shares.HALF)  # a distance reads its time there

        def between(rows: Scenarios, columns: Scenarios) -> Floats:
            nonlocal distance
            while (given := distance(instance, rows, columns, context)) is None:
                context.note_cut()
                context.notify(
                    "The distances were out of reach in the time, so the Euclidean distance took their place."
                )
                distance = euclidean
            given = np.array(given, float, order="C")
            if given.shape != (len(rows), len(columns)) or not 0 <= given.min() <= given.max() < np.inf:
                raise InputError(
                    f"method.distance must give {len(rows)} by {len(columns)} finite numbers from 0 up"
                )
            return given

        omega, uses_distances = instance.omega, getattr(grouping, "uses_distances", True)
        size = min(omega, self.sample_size) if uses_distances else omega
        if self.clusters != "auto":
            counts = [int(self.clusters)]
        elif not uses_distances:  # fewer clusters tend to give a tighter bound
            counts = [min(_AUTO_COUNTS[0], size)]
        elif not (counts := [each for each in _AUTO_COUNTS if each < size]):
            context.notify(
                f"clusters=auto needs more than {_AUTO_COUNTS[0]} scenarios for its usual counts, so it "
                "tries smaller ones."
            )
            counts = [*range(2, size)] or [size]
        random, size = np.random.RandomState(self.seed), max(size, *counts)
        rows, others = map(np.sort, np.split(random.permutation(omega), [size]))
        sample = ScenarioSample(
            instance,
            rows,
            random.permutation(size),
            lambda: between(rows, rows),
            lambda: own_problems(instance, rows, context, context.budget).decisions,
        )
        labels = np.empty(omega, np.intp)
        arrays: Arrays = {}
        if uses_distances:
            with context.phase("distances"):
                arrays = {"sample": rows, "distances": sample.distances}
        with context.phase("clustering"):
            splits = {each: _split(grouping, sample, each) for each in counts}
            labels[rows], medoids = splits[_best_count(splits, arrays.get("distances"), context)]
        if len(others):
            context.notify(
                f"Clustering a sample of {size} of the {omega} scenarios (method.sample_size). "
                "The others join their nearest medoid."
            )
            with context.phase("assignment"):
                labels[others] = nearest(between(others, rows[medoids]), np.bincount(labels[rows]).tolist())
        if context.cut_short:
            context.notify("The clock cut the clustering short. The bounds are still valid.")
        context.budget = whole
        arrays |= {"labels": labels, "medoids": rows[medoids]}
        return arrays, np.bincount(labels, instance.probabilities)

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


def _best_count(
    splits: dict[int, tuple[Labels, Scenarios]], distances: Floats | None, context: Context
) -> int:
    """The one with the best silhouette, and the least on a tie."""
    silhouettes = {}
    if distances is not None:
        import kmedoids

        for count, (labels, _) in splits.items():
            if 1 < count < len(distances):
                silhouettes[count] = float(np.nan_to_num(kmedoids.silhouette(distances, labels, n_cpu=1)[0]))
        if max(splits) > 1 and not distances.any():
            context.notify(NO_DISTANCES)
    best = max(splits, key=lambda count: silhouettes.get(count, 0))
    context.observer.on_clustering(splits[best][0].tolist(), silhouettes, distances)
    return best


def _split(grouping: Grouping, sample: ScenarioSample, count: int) -> tuple[Labels, Scenarios]:
    with suppress(ValueError, IndexError):
        labels, medoids = (np.asarray(each, np.intp) for each in grouping(sample, count))
        is_labelled = labels.shape == sample.order.shape and np.isin(labels, range(count)).all()
        if is_labelled and medoids.min() >= 0 and np.array_equal(labels[medoids], range(count)):
            return labels, medoids
    raise InputError(f"method.grouping must give each row a cluster from 0 to {count - 1}, and a row of each")
