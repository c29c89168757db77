"""Splitting the scenarios into clusters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tssqkp.methods.clustering.distances import DataDistances, OpportunityCosts, Scenarios
from tssqkp.methods.context import Context
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Floats, Instance

Labels = NDArray[np.intp]
Count = int | Literal["auto"]

_AUTO_COUNTS = (8, 12, 16, 20)
NO_DISTANCES = "All distances between scenarios are zero, so the clusters are arbitrary."


@dataclass(frozen=True)
class Partition:
    """No cluster is empty."""

    labels: Labels
    """The cluster of each scenario, from 0."""
    representatives: Scenarios
    """One scenario of each cluster: its medoid, where there are distances."""
    in_time: bool
    """Whether the clock had no say in it."""

    @property
    def count(self) -> int:
        return len(self.representatives)

    def probabilities(self, instance: Instance) -> Floats:
        return np.bincount(self.labels, instance.probabilities, self.count).astype(np.float64)


def similar_groups(
    instance: Instance, context: Context, count: Count, *, relaxed: bool, sample_size: int, seed: int
) -> Partition:
    """k-medoids on the opportunity costs of a sample. Each other scenario joins its nearest medoid."""
    counts = _counts(count, min(instance.omega, sample_size), context)
    random = np.random.RandomState(seed)
    shuffled = random.permutation(instance.omega)
    size = max(sample_size, *counts)
    sample, others = np.sort(shuffled[:size]), np.sort(shuffled[size:])
    costs, stand_in = OpportunityCosts(instance, context, relaxed=relaxed), DataDistances(instance)
    budget = shares.grouping(context.budget)
    if len(others):
        context.observer.on_notice(
            f"Clustering a sample of {size} of the {instance.omega} scenarios (method.sample_size). "
            "The others join their nearest medoid."
        )

    with context.phase("distances"):
        distances = costs.among(sample, budget)
        reached = distances is not None
        if distances is None:
            _announce_stand_in(context, "were grouped")
            distances = stand_in.between(sample, sample)
    with context.phase("clustering"):
        medoids, sample_labels, silhouettes = _best_split(distances, counts, random.permutation(len(sample)))
    if counts != [1] and not distances.any():
        context.observer.on_notice(NO_DISTANCES)
    context.observer.on_clustering(sample_labels.tolist(), silhouettes, distances)

    labels = np.empty(instance.omega, dtype=np.intp)
    labels[sample] = sample_labels
    if len(others):
        with context.phase("assignment"):
            excess = costs.to_medoids(others, sample[medoids], budget) if reached else None
            if excess is None:
                if reached:
                    _announce_stand_in(context, "outside the sample were assigned")
                reached, excess = False, stand_in.between(others, sample[medoids])
            labels[others] = _nearest(excess, np.bincount(sample_labels).tolist())
    if reached and costs.approximate:
        context.observer.on_notice("The clock cut some solves short, so the exact distances are approximate.")
    return Partition(labels, sample[medoids], in_time=reached and not costs.approximate)


def mixed_groups(instance: Instance, context: Context, count: Count) -> Partition:
    """Sort the scenarios by their own best x and deal them out in turn, so that each cluster is varied."""
    # There are no distances to give a silhouette, and fewer clusters tend to give a tighter bound.
    clusters = min(_AUTO_COUNTS[0], instance.omega) if count == "auto" else int(count)
    problems = ScenarioProblems(instance, np.arange(instance.omega), context)
    with context.phase("clustering"):
        budget = shares.grouping(context.budget)
        problems.solve(budget)
        order = np.lexsort(problems.decisions.T[::-1])
        labels = np.empty(instance.omega, dtype=np.intp)
        labels[order] = np.arange(instance.omega) % clusters
    if problems.stopped_early:
        context.observer.on_notice(
            f"The clock cut {problems.stopped_early} scenario solves short, so the scenarios were sorted by "
            "the best decisions found."
        )
    context.observer.on_clustering(labels.tolist(), {}, None)
    return Partition(labels, order[:clusters], in_time=not problems.stopped_early)


def _counts(count: Count, points: int, context: Context) -> list[int]:
    """The cluster counts to try. A silhouette needs at least 2 clusters, and fewer than there are points."""
    if count != "auto":
        return [int(count)]
    if usual := [candidate for candidate in _AUTO_COUNTS if candidate < points]:
        return usual
    context.observer.on_notice(
        f"clusters=auto needs more than {_AUTO_COUNTS[0]} scenarios for its usual counts, so it tries "
        "smaller ones."
    )
    return list(range(2, points)) or [points]


def _best_split(
    distances: Floats, counts: list[int], starts: Scenarios
) -> tuple[Scenarios, Labels, dict[int, float]]:
    """The medoids and labels with the best silhouette (the fewest on a tie), and each count's silhouette."""
    import kmedoids

    splits = {count: _k_medoids(distances, starts[:count]) for count in counts}
    silhouettes = {
        count: float(np.nan_to_num(kmedoids.silhouette(distances, labels, n_cpu=1)[0]))
        for count, (_, labels) in splits.items()
        if 1 < count < len(distances)
    }
    return *splits[max(counts, key=lambda count: silhouettes.get(count, 0.0))], silhouettes


def _k_medoids(distances: Floats, start: Scenarios) -> tuple[Scenarios, Labels]:
    """FasterPAM from distinct scenarios, which keeps their number even where scenarios coincide."""
    import kmedoids

    medoids = start
    if len(start) < len(distances):
        medoids = kmedoids.fasterpam(distances, start.astype(np.uintp), n_cpu=1).medoids
    medoids = np.sort(medoids).astype(np.intp)
    others = np.setdiff1d(np.arange(len(distances)), medoids)
    labels = np.empty(len(distances), dtype=np.intp)
    labels[medoids] = np.arange(len(medoids))
    labels[others] = _nearest(distances[np.ix_(others, medoids)], [1] * len(medoids))
    return medoids, labels


def _nearest(distances: Floats, sizes: list[int]) -> list[int]:
    """Each row's nearest column. Ties are common, and go to the cluster that is smallest so far."""
    is_nearest = distances == distances.min(axis=1, keepdims=True)
    labels: list[int] = is_nearest.argmax(axis=1).tolist()
    for row, tied in enumerate((is_nearest.sum(axis=1) > 1).tolist()):
        if tied:
            labels[row] = min(np.flatnonzero(is_nearest[row]).tolist(), key=sizes.__getitem__)
        sizes[labels[row]] += 1
    return labels


def _announce_stand_in(context: Context, done: str) -> None:
    context.observer.on_notice(
        f"The opportunity-cost distances were out of reach in the time, so the scenarios {done} by the "
        "distance between their data. The bounds are still valid."
    )
